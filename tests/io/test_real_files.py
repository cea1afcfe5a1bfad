"""Model files as editors save them, as people mistype them, and beyond the limits."""

import codecs
import json
import unicodedata
from typing import Annotated

import pytest

import phnet
from phnet._files import MAX_BYTES
from tests.io.models import LAG, rates, refusal, write

TEXT = """\
# Essai
phnet: 1
name: Réacteur à 20 °C
blocks:
  é:
    type: Equations
    states: {débit: 470 µF}
    inputs: [T]
    derivatives:
      débit: T * débit
inputs: {é.T: 20 °C}
"""
FORMS = {
    "utf-8": TEXT.encode(),
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "classic Mac line ends": TEXT.replace("\n", "\r").encode(),
    "decomposed accents": unicodedata.normalize("NFD", TEXT).encode(),
    "Greek mu": TEXT.replace("µ", "\N{GREEK SMALL LETTER MU}").encode(),
    "no-break spaces": TEXT.replace(" ", "\xa0").encode(),
    "trailing blanks": TEXT.replace("\n", " \t\n\t\n").encode(),
    "document marks": f"%YAML 1.2\n---\n{TEXT}...\n---\n".encode(),
    "end-of-file mark": TEXT.encode() + b"\x1a",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_plant(tmp_path, form):
    network = phnet.load(write(tmp_path, FORMS[form]))
    assert network.name == "Réacteur à 20 °C"
    assert rates(network) == {"é.débit": pytest.approx(293.15 * 470e-6, rel=1e-15)}


def test_a_windows_code_page_is_read_and_the_guess_reported(tmp_path):
    with pytest.warns(UnicodeWarning, match=r"plant.yaml:3: .*Windows-1252, which gives 'é'"):
        network = phnet.load(write(tmp_path, TEXT.replace("\n", "\r\n").encode("cp1252")))
    assert rates(network) == {"é.débit": pytest.approx(293.15 * 470e-6, rel=1e-15)}


def test_a_line_from_another_editor_leaves_the_rest_as_it_is(tmp_path):
    with pytest.warns(UnicodeWarning, match="which gives 'à'"):
        network = phnet.load(write(tmp_path, TEXT.encode() + "\n# voilà".encode("cp1252")))
    assert list(rates(network)) == ["é.débit"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("page", ["cp1250", "cp1251", "cp1252"])
def test_unit_signs_are_the_same_in_the_windows_code_pages(tmp_path, page):
    path = write(tmp_path, LAG.replace("u: 5", "u: 5 °C").replace("k: 2", "k: 2 µs").encode(page))
    assert rates(phnet.load(path)) == {"lag.x": pytest.approx(278.15 - 2e-6, rel=1e-15)}


def test_words_and_numbers_are_those_of_yaml_1_2(tmp_path):
    text = """
        phnet: 1
        blocks:
          on:
            type: Equations
            states: {y: 1e-3, N: 010, no: 0x10, null: .5, true: -2.}
            derivatives: {y: y, N: N, no: no, null: "null", true: "true"}
    """
    expected = {"on.y": 0.001, "on.N": 10, "on.no": 16, "on.null": 0.5, "on.true": -2}
    assert rates(phnet.load(write(tmp_path, text))) == expected


def test_commas_without_spaces_separate_where_nothing_else_is_possible(tmp_path):
    text = LAG.replace("{k: 2}", "{k: 2,m: 3}") + "region: {lag.x: [0,5]}\n"
    assert phnet.assemble(phnet.load(write(tmp_path, text))).region == {"lag.x": (0, 5)}


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("{k: 2}", "{k: 1,5}", 7, "the comma in '1,5' ends the value; decimals take a point"),
        ("{k: 2}", "{k: 1,5 ohm}", 7, "decimals take a point"),
        ("{k: 2}", "{k: 1.000,5}", 7, "decimals take a point"),
        ("{k: 2}", "\n      k: 1,5", 8, "write decimals with a point"),
        ("u - k * x", "u - 1,5 * x", 8, "decimals take a point"),
        ("5}", "5}\nregion: {lag.x: [0,5, 2]}", 10, "'0,5' may be one number or two"),
        ("5}", "5}\nregion: {lag.x: [0,5,1,5]}", 10, "decimals take a point"),
        ("u - k * x", "min(u, x)", 8, "quote the whole expression"),
        ("{k: 2}", "{k: 2, k: 3}", 7, "the key 'k' was already given on line 7"),
        ("5}", "5}\nblocks: {}", 10, "the key 'blocks' was already given on line 2"),
        ("{k: 2}", "{k:2}", 7, "put a space after the colon"),
        ("{k: 2}", "{k: 1e999}", 7, "beyond the range of floats"),
        ("{k: 2}", "{k: 1e-999}", 7, "beyond the range of floats"),
        ("{k: 2}", "{k: .nan}", 7, "not a finite number"),
        ("{k: 2}", "{k: true}", 7, "not a number"),
        ("{k: 2}", "{k: 2", 8, "close the bracket of line 7"),
        ("{k: 2}", '{k: "2}', 7, "close the quotes"),
        ("{k: 2}", "{k: \u201c2\u201d}", 7, "typographic quotes"),
        ("    states", "\tstates", 5, "indent with spaces"),
        ("    states", "   states", 5, "check the indentation"),
        ("Equations", "Equ\x07ations", 4, "control character"),
        ("5}", "5}\n---\nphnet: 1", 11, "one plant to a file"),
        ("{k: 2}", "&a {k: *a}", 7, "no finished anchor"),
        ("{k: 2}", "!!python/object/apply:os.getcwd []", 7, "tags such as"),
        ("u - k * x", "\"__import__('os').getcwd()\"", 8, "unknown function '__import__'"),
        ("u - k * x", "9**9**9**9", 8, "too large"),
        ("{k: 2}", "{k: 1 m**9**9**9**9}", 7, "not a unit"),
        ("u - k * x", "(" * 5000 + "x" + ")" * 5000, 8, "nests more than 100 deep"),
        ("{k: 2}", "[" * 100_000, 7, "nests more than 200 deep"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_doubtful_file_is_refused_with_cause_and_line(tmp_path, old, new, line, words):
    message = refusal(write(tmp_path, LAG.replace(old, new).encode()))
    assert message.startswith((f"plant.yaml:{line}: ", f"plant.yaml:{line} ("))
    assert words in message


@pytest.mark.parametrize(
    ("content", "start"),
    [
        (b"", "p.json:1: the file is empty"),
        (b"[1, 2]", "p.json:1: this is not a model file"),
        (b'{"phnet": 1,\n"blocks": {},\n}', "p.json:3: this is not JSON"),
        (b'{"phnet": 1,\n"blocks": {},\n"blocks": {}}', "p.json:3: the key 'blocks' was already"),
        (b'{"phnet": 1,\n"inputs": {"a": 1e999}}', "p.json:2: 1e999 is beyond the range"),
        (b"[" * 100_000, "p.json:1: it nests more than 200 deep"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00 some archive", "p.json: this is not a text file"),
        (b"{\n\x81\x8d}", "p.json:2: this is not text in a known encoding"),
        ("{}\n".encode("utf-16")[:-1], "p.json:1: this is not text in a known encoding"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_broken_file_is_refused(tmp_path, content, start):
    assert refusal(write(tmp_path, content, "p.json")).startswith(start)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    write(tmp_path, LAG)
    assert refusal(tmp_path / "plant.yml").endswith("no such file; did you mean 'plant.yaml'?")
    assert "cannot read it" in refusal(tmp_path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.yaml").open("wb") as stream:
        stream.truncate(MAX_BYTES + 1)
    assert "larger than the limit of 256 MiB" in refusal(tmp_path / "huge.yaml")


def test_aliases_cannot_multiply_without_bound(tmp_path):
    levels = [f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 10)}]\n" for i in range(12)]
    assert "aliases expand to more" in refusal(write(tmp_path, "a0: &a0 x\n" + "".join(levels)))


def nested_types(levels, copies):
    types = {"T0": {"type": "Equations"}}
    for i in range(levels):
        blocks = {f"b{k}": {"type": f"T{i}"} for k in range(copies)}
        types[f"T{i + 1}"] = {"type": "Network", "blocks": blocks}
    return types


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize(
    ("types", "words"),
    [
        (nested_types(30, 10), "blocks; the limit is 1,000,000"),
        (nested_types(2000, 1), "more than 64 deep"),
        ({f"T{i + 1}": {"type": f"T{i}"} for i in range(2000)} | nested_types(0, 0), "64 deep"),
        ({"A": {"type": "B"}, "B": {"type": "A"}}, "contains itself"),
        ({"A": {"type": "A"}}, "contains itself"),
    ],
    ids=["wide", "deep", "derived", "cycle", "self"],
)
def test_types_cannot_multiply_without_bound(tmp_path, types, words, order):
    data = {"phnet": 1, "types": dict(order(types.items())), "blocks": {}}
    assert words in refusal(write(tmp_path, json.dumps(data), "p.json"))


def test_a_temperature_is_not_taken_for_a_difference():
    class Band(phnet.Parameters):
        centre: Annotated[float, phnet.Unit("K")]
        width: Annotated[float, phnet.Unit("K", difference=True)]

    assert Band(centre="20 °C", width="5 delta_degC") == Band(centre=293.15, width=5.0)
    with pytest.raises(phnet.ModelError, match="a difference is needed"):
        Band(centre="20 °C", width="5 °C")


def test_degrees_inside_a_unit_are_differences(tmp_path):
    text = """
        phnet: 1
        blocks:
          body: {type: thermal.ThermalMass, capacity: 4 kJ/°C, initial_temperature: 20 °C}
    """
    body = phnet.load(write(tmp_path, text)).blocks["body"]
    assert (body.capacity, body.initial_temperature) == (4000, 293.15)
