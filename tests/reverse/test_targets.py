from math import inf

import pytest

from amf.errors import InputError, advice_for_shell
from amf.reverse.targets import read_target


@pytest.mark.parametrize(
    ("forms", "ends"),
    [
        ([5, "5", " 5.0 ", (5, 5)], (5, 5)),
        (["1..2", (1, 2), [1, "2"]], (1, 2)),
        (["-5..", ">-5", ">= -5", (-5, None), (-5, inf)], (-5, inf)),
        (["..1e3", "<1e3", "<=1000", (None, 1000)], (-inf, 1000)),
    ],
)
def test_every_form_of_a_target_gives_the_same_interval(forms, ends):
    targets = [read_target("y", given, probability=False) for given in forms]
    assert {(target.low, target.high) for target in targets} == {ends}


@pytest.mark.parametrize("given", [">", "><5", ">1..2", "<true", ">inf", "inf..", "..-inf"])
def test_a_malformed_bound_is_refused(given):
    with pytest.raises(InputError, match="for y"):
        read_target("y", given, probability=False)


@pytest.mark.parametrize(("shell", "advice"), [(True, "Write y=1..3."), (False, "Write (1, 3).")])
def test_advice_on_a_reversed_range_suits_the_caller(shell, advice):
    with advice_for_shell(shell), pytest.raises(InputError) as raised:
        read_target("y", (3, 1), probability=False)
    assert str(raised.value).endswith(advice)
