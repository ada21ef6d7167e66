"""What a log file shows of a long stage."""

from types import SimpleNamespace

from amf import progress


def test_a_log_seldom_gets_a_line_unless_more_is_done(monkeypatch, capsys):
    clock = iter(range(0, 1000, 11))
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.delitem(progress.sys.modules, "ipykernel", raising=False)
    with progress.shown_progress() as show:
        for done in (*[0] * 14, 10, 10, 30):
            show("Sampling", done, 50)
    assert capsys.readouterr().err.splitlines() == [
        "Sampling: 0 of 50",
        "Sampling: 0 of 50 (after 2 min)",
        "Sampling: 10 of 50",
        "Sampling: 30 of 50, about 22 s left",
    ]
