import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from support import amf_json

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_all_it_needs_and_takes_no_name_of_a_users(tmp_path, monkeypatch):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        names = set(archive.namelist())
    packages = {name.partition("/")[0] for name in names if ".dist-info/" not in name}
    assert packages == {"amf", "amf_adapters"}
    assert {"amf/views/templates/report.html", "amf_adapters/netlogo/trial.nlogo"} <= names

    in_checkout = amf_json("demo", "--list")
    monkeypatch.setenv("PYTHONPATH", os.fspath(tmp_path / "site"))
    where = subprocess.check_output([sys.executable, "-P", "-c", "import amf; print(amf.__file__)"])
    assert where.decode().startswith(str(tmp_path))
    assert amf_json("demo", "--list") == in_checkout
