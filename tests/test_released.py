"""Every released import path, name, argument and flag is still there."""

import json
from functools import reduce
from importlib import import_module
from itertools import groupby
from pathlib import Path

import pytest
from released import flags, parameters

RELEASED = json.loads((Path(__file__).parent / "fixtures" / "released.json").read_text())
MODULES = {
    module: list(keys) for module, keys in groupby(RELEASED["names"], lambda k: k.split(":")[0])
}


def takes_the_same_calls(now, then):
    def in_order(names):
        return [name.rstrip("=") for name in names if not name.startswith("*")]

    def required(names):
        return {name.lstrip("*") for name in names if not name.endswith("=")}

    return (
        len(in_order(now)) >= len(in_order(then))
        and all(
            new == old or f"*{old}=" in now  # An old name may stay on as a keyword.
            for new, old in zip(in_order(now), in_order(then), strict=False)
        )
        and {name.strip("*=") for name in then} <= {name.strip("*=") for name in now}
        and required(now) <= required(then)
    )


def test_a_changed_signature_is_noticed():
    assert takes_the_same_calls(["a", "b=", "*c="], ["a", "b"])
    for now in (["b", "a"], ["a"], ["a", "b", "c"], ["a", "*b"]):
        assert not takes_the_same_calls(now, ["a", "b"])


@pytest.mark.parametrize("module", MODULES)
def test_released_names_take_the_same_calls(module):
    for key in MODULES[module]:
        thing = reduce(getattr, key.split(":")[1].split("."), import_module(module))
        if then := RELEASED["names"][key]:
            assert takes_the_same_calls(parameters(thing), then), key


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_released_flags_are_there(command):
    assert set(RELEASED["flags"][command]) <= set(flags()[command])
