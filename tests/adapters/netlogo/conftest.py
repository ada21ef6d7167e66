import os

import pytest

from amf.errors import InputError
from amf_adapters.netlogo.installs import find_install
from amf_adapters.netlogo.java import find_java


@pytest.fixture(scope="session")
def netlogo():
    """The real NetLogo that is installed here."""
    try:
        install = find_install()
        find_java(install)
    except InputError as error:
        if os.environ.get("AMF_REQUIRE_NETLOGO") == "1":
            pytest.fail(f"AMF_REQUIRE_NETLOGO is set, but {error.message}", pytrace=False)
        pytest.skip(f"needs NetLogo: {error.message.split('. ')[0]}")
    return install
