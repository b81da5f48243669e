"""Shrunk source does what the original does. CPython runs both here; test_flight.py flies it."""

import importlib
import sys

import pytest

from satloop.errors import InputError
from satloop.image.stock.shrink import shrink

PROGRAM = {
    "toy.__init__": "BASE = 1 << 4\n",
    "toy.units": (
        "from toy import BASE\n"
        "STEP = BASE + 2\n"
        "SCALE = 0.5\n"
        "def scaled(distance, factor=2):\n"
        "    return distance * factor * SCALE\n"
    ),
    "toy.counter": (
        "import math\n"
        "from toy import units as u\n"
        "from .units import STEP, scaled\n"
        "\n"
        "class _Tally:\n"
        "    origin = 3\n"
        "    def __init__(self, first):\n"
        "        self.total, self.floor, self.probed = first, 7, 1\n"
        "        self.history = []\n"
        "    def append(self, amount):\n"
        "        self.history.append(amount)\n"
        "        self.total += sum(amount for amount in [amount, self.origin])\n"
        "    @property\n"
        "    def doubled(self):\n"
        "        return 2 * self.total\n"
        "\n"
        "def result(start):\n"
        "    tally = _Tally(start)\n"
        "    tally.append(u.STEP)\n"
        "    rounded = math.floor(scaled(STEP, factor=3)) + tally.floor\n"
        "    return tally.doubled, tally.history, rounded, getattr(tally, 'probed')\n"
    ),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Shrinks the program with more modules, and imports one."""

    def shrunk(wanted, more=()):
        (tmp_path / "toy").mkdir()
        for name, source in shrink(PROGRAM | dict(more)).sources.items():
            (tmp_path / f"{name.replace('.', '/')}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module(wanted)

    yield shrunk
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


@pytest.fixture
def counter(load):
    return load("toy.counter")


def test_the_program_computes_the_same(counter):
    assert counter.result(1) == (2 * (1 + 18 + 3), [18], 27 + 7, 1)


def test_the_names_are_gone_unless_other_code_uses_them():
    shrunk = "".join(shrink(PROGRAM, alongside="tally.history").sources.values())
    gone = ("BASE", "STEP", "_Tally", "total", "doubled", "amount")
    assert [name for name in gone if name in shrunk] == []
    assert "history" in shrunk


@pytest.mark.parametrize(
    "code",
    [
        "from toy.units import STEP\ndef f(STEP): return STEP",
        "LIMIT = 3\nf = lambda LIMIT: LIMIT",
        "from toy.units import STEP\nf = [STEP for STEP in (1, 2)]",
        "from toy.units import STEP\nSTEP += 1",
        "LIMIT = 3\ndef LIMIT(): pass",
        "LIMIT = 3\nfrom math import pi as LIMIT",
        "from toy import units\ndef f(units): return units.STEP",
        "from toy import units\nunits.STEP = 4",
        "from toy import units\nf = getattr(units, 'STEP')",
        "from toy import units\nf = [units][0].STEP",
        "f = 1\nimport toy.units",
        "f = 1\nfrom toy.units import *",
        "def f(tally):\n return getattr(tally, 'to' + 'tal')",
        "def f(tally):\n return list(map(getattr, [tally], ['total']))",
        "def f(tally):\n return '{0.total}'.format(tally)",
        "def f(tally):\n return '{0:{1.total}}'.format(1, tally)",
        "def f(text, tally):\n return text.format(tally)",
        "def f(total):\n return '%(total)d' % locals()",
        "def f(tally):\n return tally.__dict__['total']",
        "def f(g):\n return g(**{'distance': 1})",
        "def _f(): pass\nf = _f.__name__",
        "class A:\n def __setattr__(self, name, value): pass",
        "f = 1\nA = type('A', (), {'total': 1})",
        "try: f = [].total\nexcept AttributeError: pass",
        "f = 1\ndef g(total):\n class A: total = 1",
        "def f(a):\n _0 = 1; return a",
    ],
)
def test_what_would_be_miscompiled_is_refused_with_its_line(code):
    with pytest.raises(InputError, match=r"toy\.more, line 2: .* would get wrong"):
        shrink(PROGRAM | {"toy.more": code})


BOX = "class Box:\n    def __init__(self):\n        self.amount = 1\n"


@pytest.mark.parametrize(
    "code",
    [
        BOX + "box = Box()\nbox.extra = 5\nresult = box.amount\n"
        "class Other:\n    def __init__(self):\n        self.extra = 0",
        BOX + "box = Box()\ndelattr(box, 'amount')\nresult = 1",
        BOX + "import collections\nresult = collections.namedtuple('P', 'x amount')(0, 1).amount",
        BOX + "from collections import namedtuple\nresult = namedtuple('P', ['amount'])(1).amount",
        "import re\nclass A:\n    def span(self): pass\nresult = re.match('a', 'a').span()[1]",
        BOX + "class View:\n    def __getattr__(self, name):\n        return {'amount': 1}[name]\n"
        "result = View().amount",
        BOX + "result = int(f'{Box().amount}')",
        "calls = []\nunread = {1: calls.append(1)}\nresult = len(calls)",
    ],
)
def test_names_that_others_also_use_keep_their_meaning(load, code):
    assert load("toy.more", {"toy.more": code}).result == 1


def test_machine_code_keeps_its_registers_and_its_types():
    code = "@micropython.viper\ndef f(data: ptr8) -> int:\n    return data[0]"
    assert shrink({"toy.fast": code}).sources["toy.fast"] == code
