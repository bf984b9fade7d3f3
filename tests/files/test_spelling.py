"""No command's answer depends on units, spelling or file format.

Each seed draws a model in plain whole numbers and seconds, and writes it again in other words.
"""

import csv
import io
import json
import random
from fractions import Fraction
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

import invert
from benchmarks.workbooks import Cell, ods, xls, xlsx

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The size of each unit in the first of its kind.
AMOUNTS = [
    {"kbit/s": 1, "Mbps": 1000, "Gb/s": 10**6, "kB/s": 8, "bit/s": Fraction(1, 1000)},
    {"MiB": 1, "GiB": 1024, "KiB": Fraction(1, 1024)},
    {"kHz": 1, "MHz": 1000},
]
TIMES = {"s": 1, "min": 60, "seconds": 1, "ms": Fraction(1, 1000)}
RATES = {"/s": 1, "/min": Fraction(1, 60), "calls per hour": Fraction(1, 3600), "/30min": Fraction(1, 1800)}
HEADERS = {
    "name": ["name", "Class", "Service"],
    "rate": ["rate", "Arrival rate", "λ"],
    "holding_time": ["holding_time", "AHT", "Mean duration"],
    "demand": ["demand", "Bandwidth"],
    "limit": ["limit", "Upper limit"],
    "guarantee_units": ["guarantee_units", "Guarantee Units"],
    "guarantee": ["guarantee", "GUARANTEE"],
}


def plain_model(rng):
    """Demands of 1 and more, so that a whole unit is the same in every spelling."""
    classes = {}
    for name, demand in (("narrow", 1), ("wide é", rng.choice([2, 3, 5]))):
        classes[name] = {"rate": rng.randint(1, 4) / 100, "holding_time": rng.choice([90, 120, 150]), "demand": demand}
    control = rng.choice(
        [{}, {"limit": "85%"}, {"guarantee": "20%"}, {"guarantee_units": 4}, {"guarantee_units": "15%"}]
    )
    classes[rng.choice(list(classes))] |= control
    return {"resources": {"link": rng.randint(20, 40)}, "classes": classes}


class Spelling:
    """Random units. One whole unit of the plain model is `grain` of the first unit of its kind."""

    def __init__(self, rng):
        self.rng = rng
        self.amounts = rng.choice(AMOUNTS)
        self.grain = rng.choice([16, 64, 2000])

    def quantity(self, key, value, unit=None):
        """The number and the name of its unit."""
        if isinstance(value, str):
            return float(value.removesuffix("%")), "%"
        units = {"rate": RATES, "holding_time": TIMES}.get(key, self.amounts)
        unit = unit or self.rng.choice(list(units))
        return float(Fraction(str(value)) * (self.grain if units is self.amounts else 1) / units[unit]), unit

    def text(self, key, value):
        number, unit = self.quantity(key, value)
        return f"{number:.15g}{self.rng.choice(['', ' '])}{unit}"

    def whole_units(self, number, unit):
        return number * float(self.amounts[unit]) / self.grain

    def tables(self, plain):
        classes = {
            name: {key: self.text(key, value) for key, value in table.items()}
            for name, table in plain["classes"].items()
        }
        return {"resources": {"link": self.text("link", plain["resources"]["link"])}, "classes": classes}

    def rows(self, plain, cell):
        """A table with its columns in any order. `cell` writes a number, with its unit unless the header has that."""
        columns = [[self.rng.choice(HEADERS["name"]), *plain["classes"]]]
        for key in dict.fromkeys(key for table in plain["classes"].values() for key in table):
            values = [table.get(key) for table in plain["classes"].values()]
            header = self.rng.choice(HEADERS[key])
            if self.rng.random() < 0.5:
                _, unit = self.quantity(key, next(filter(None, values)))
                cells = [value and cell(self.quantity(key, value, unit)[0], None) for value in values]
                columns.append([f"{header} ({unit})", *cells])
            else:
                columns.append([header, *(value and cell(*self.quantity(key, value)) for value in values)])
        self.rng.shuffle(columns)
        return list(map(list, zip(*columns, strict=True)))


def formatted(number, unit):
    if unit == "%":
        return Cell(number / 100, "0%", f"{number:g}%")
    return Cell(number, f'General" {unit}"', f"{number:.15g} {unit}") if unit else number


def delimited(spelling, plain):
    mark, delimiter = spelling.rng.choice([".,", ",;", ".\t", ",|"])
    rows = spelling.rows(plain, lambda number, unit: f"{number:.12f}".replace(".", mark) + f" {unit or ''}")
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([["A plan"], *rows])
    return text.getvalue().encode(spelling.rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def through_python(model):
    return json.dumps(model.to_dict()).encode()


def constructed(spelling, plain):
    tables = spelling.tables(plain)
    classes = {
        name: invert.Traffic(invert.Poisson(keys.pop("rate")), **keys) for name, keys in tables["classes"].items()
    }
    return through_python(invert.Model(tables["resources"], classes))


def framed(spelling, plain):
    header, *rows = spelling.rows(plain, lambda number, unit: f"{number!r} {unit}" if unit else number)
    return through_python(invert.load(pd.DataFrame(rows, columns=header), capacity=spelling.text("link", 999)))


FORMS = {
    "toml": lambda spelling, plain: tomli_w.dumps(spelling.tables(plain)).encode(),
    "json": lambda spelling, plain: json.dumps(spelling.tables(plain)).encode(),
    "csv": delimited,
    "xlsx": lambda spelling, plain: xlsx({"Plan": spelling.rows(plain, formatted)}),
    "xls": lambda spelling, plain: xls({"Plan": spelling.rows(plain, formatted)}),
    "ods": lambda spelling, plain: ods({"Plan": spelling.rows(plain, formatted)}),
    "constructors": constructed,
    "frame": framed,
}


def answers(run, file, capacity, amount, seconds, whole_units):
    """Of every command that reads a model. `amount` and `seconds` write options, and `whole_units` reads a capacity."""

    def ask(command, *options):
        done = run(command, file, "--capacity", capacity, *options, "--json")
        assert done.code == 0, done.err
        return json.loads(done.out)

    def blocking(answer):
        return [measures["blocking"] for measures in answer["classes"].values()]

    solved = ask("solve")
    sized = ask("size", "--target", "2%")
    designed = ask("dimension", "--target", "2%", "--step", amount(2))
    swept = ask("sweep", "--vary", f"resources.link={amount(25)},{amount(33)}")
    simulated = ask("simulate", "--duration", seconds(18_000), "--warmup", seconds(600))
    return {
        "solve": [*blocking(solved), solved["overall_blocking"], solved["utilization"]["link"]],
        "check": [ask("check")["agree"]],
        "size": [whole_units(sized["capacity"]), *blocking(sized)],
        "headroom": [ask("headroom", "--target", "2%")["scale"]],
        "dimension": [whole_units(designed["capacities"]["link"]), *blocking(designed)],
        "bottlenecks": [ask("bottlenecks", "--step", amount(1))["resources"]["link"]["gain"]],
        "sweep": [value for values in blocking(swept) for value in values],
        "occupancy": ask("occupancy", "--reserved")["probability"],
        "simulate": [measures["carried"]["value"] for measures in simulated["classes"].values()],
    }


@pytest.mark.parametrize("form", FORMS)
def test_every_command(form, run):
    rng = random.Random(form)
    plain = plain_model(rng)
    Path("plain.json").write_text(json.dumps(plain))
    capacity = plain["resources"]["link"]
    expected = answers(run, "plain.json", capacity, str, str, float)

    spelling = Spelling(rng)
    Path("spelled").write_bytes(FORMS[form](spelling, plain))
    number, unit = spelling.quantity("link", capacity)
    found = answers(
        run,
        "spelled",
        f"{number:.15g} {unit}",
        lambda units: spelling.text("link", units),
        lambda seconds: spelling.text("holding_time", seconds),
        lambda number: spelling.whole_units(number, unit),
    )
    for command, values in expected.items():
        assert found[command] == pytest.approx(values, rel=1e-8, abs=0), command


@pytest.mark.parametrize("form", FORMS)
def test_many_spellings_give_the_same_system(form, tmp_path):
    for seed in range(15):
        rng = random.Random(f"{form} {seed}")
        plain = plain_model(rng)
        spelling = Spelling(rng)
        (tmp_path / "spelled").write_bytes(FORMS[form](spelling, plain))
        found = invert.load(tmp_path / "spelled", capacity=spelling.text("link", plain["resources"]["link"]))
        expected = invert.Model.from_dict(plain)
        assert (found.resources, found.classes) == (expected.resources, expected.classes), seed
