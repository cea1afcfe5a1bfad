import math

import pytest

import phnet
from tests.io.models import LAG, refusal, write

SAME = {
    "plain": "t,u\n0,1.5\n30,-2.25\n90,1200.5\n",
    "no header": "0,1.5\n30,-2.25\n90,1200.5",
    "spaces": "t , u\n 0 , 1.5\n30 , -2.25\n90 , 1200.5\n",
    "semicolons": "t;u\r\n0;1,5\r\n30;-2,25\r\n90;1.200,5\r\n",
    "semicolons and points": "t;u\n0;1.5\n30;-2.25\n90;1'200.5\n",
    "tabs": "t\tu\n0\t1,5\n30\t\u22122,25\n90\t1\xa0200,5\n",
    "aligned": "# t [s] u\n0.0e+00   1.5\n3.0e+01  -2.25\n9.0e+01   1200.5\n",
    "aligned with commas": "0,0 1,5\n30,0 -2,25\n90,0 1200,5\n",
    "quoted": '"t","u"\n"0","1.5"\n"30","-2.25"\n"90","1,200.5"\n',
    "quoted commas": 't,u\n0,"1,5"\n30,"-2,25"\n90,"1200,5"\n',
    "title": "Run 12, tank 3;\nRange;0;100\n2025-01-31\n;\nt;u\n0;1,5\n;\n30;-2,25\n\n90;1200,5\n",
    "separator line": "sep=;\nt;u;\n0;1,5;\n30;-2,25;\n90;1200,5;\n",
    "comments": "# log, day 1\nt,u\n0,1.5\n# 15,0\n30,-2.25\n90,1200.5\n",
    "index column": ",t,u\n0,0,1.5\n1,30,-2.25\n2,90,1200.5\n",
    "time last": "T,Time\n1.5,0\n-2.25,30\n1200.5,90\n",
    "minutes": "t [min],u [-]\n0,1.5\n0.5,-2.25\n1.5,1200.5\n",
    "minutes in the name": "time_min,u\n0,1.5\n0.5,-2.25\n1.5,1200.5\n",
    "row of units": "t,u\nmin,-\n0,1.5\n0.5,-2.25\n1.5,1200.5\n",
    "dates": "at,u\n2025-01-31 23:59:30,1.5\n2025-02-01T00:00,-2.25\n2025/02/01 00:01:00,1200.5\n",
    "zones": "at,u\n2025-01-31T08:00Z,1.5\n2025-01-31T09:00:30+01:00,-2.25\n"
    "2025-01-31T08:01:30Z,1200.5\n",
    "dotted dates": "Zeit;u\n31.1.2025 08:00:00;1,5\n31.01.2025 08:00:30;-2,25\n"
    "31.01.2025 08:01:30;1200,5\n",
    "day first": "at,u\n31/01/2025 23:59:30,1.5\n01/02/2025 00:00:00,-2.25\n"
    "01/02/2025 00:01:00,1200.5\n",
    "month first": "at,u\n2/12/2025 11:59:30 PM,1.5\n2/13/2025 12:00:00 AM,-2.25\n"
    "2/13/2025 12:01:00 AM,1200.5\n",
    "one day": "at,u\n1/2/2025 8:00:00,1.5\n1/2/2025 8:00:30,-2.25\n1/2/2025 8:01:30,1200.5\n",
    "month names": "at,u\n31 Jan 2025 23:59:30,1.5\n1 Feb 2025 00:00:00,-2.25\n"
    "1 Feb 2025 00:01:00,1200.5\n",
    "clock": "time,u\n8:00:00,1.5\n8:00:30,-2.25\n8:01:30.0,1200.5\n",
}


def read(folder, content, *column, **options):
    return phnet.read_profile(write(folder, content, "log.csv"), *column, **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_data(tmp_path, form, encoding):
    profile = read(tmp_path, SAME[form].encode(encoding))
    assert (profile.times, profile.values, profile.unit) == (
        (0, 30, 90),
        (1.5, -2.25, 1200.5),
        None,
    )


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("T [°C]", "°C"),
        ("T (degC)", "degC"),
        ("T/°C", "°C"),
        ("T_degF", "degF"),
        ("T in K", "K"),
        ("T / m3/h", "m^3/h"),
        ("T [J/(kg K)]", "J/(kg K)"),
        ("T (J/(kg K))", "J/(kg K)"),
    ],
)
def test_units_are_read_from_the_heading(tmp_path, heading, unit):
    assert read(tmp_path, f"t;{heading};other\n0;1;2\n".encode("cp1252"), "T").unit == unit


def test_a_dash_in_the_row_of_units_leaves_the_unit_of_the_heading(tmp_path):
    assert read(tmp_path, "t,T [°C]\ns,-\n0,20\n").unit == "°C"


@pytest.mark.parametrize(
    ("content", "options", "times", "values"),
    [
        ("a,b,c\n1,2,3\n", {"column": 1, "time": "C"}, (3,), (1,)),
        ("t;u\n0;1.250\n", {"decimal": "comma"}, (0,), (1250,)),
        ("t;u\n0;1.250\n", {"decimal": "point"}, (0,), (1.25,)),
        ("TIME,t\n1,2\n", {"column": "t"}, (1,), (2,)),
        ("t;u\n0;1,250\n", {}, (0,), (1.25,)),
        ("t;u\n0,5;1.250\n", {}, (0.5,), (1250,)),
        ("t [s],u\n2,1\n", {"time_unit": "h"}, (7200,), (1,)),
        ("t,u\n0,1\n1,\n2,NaN\n3,4\n", {"skip_missing": True}, (0, 3), (1, 4)),
        ("t,u\n1/2/25,1\n2/2/25,2\n", {"time_format": "%d/%m/%y"}, (0, 86400), (1, 2)),
        ("t,u\n1 Feb 2025,1\n2 Feb 2025,2\n", {"time_format": "%d %b %Y"}, (0, 86400), (1, 2)),
        ("t,u\n45717.25,1\n45717.5,2\n", {"time_format": "spreadsheet"}, (0, 21600), (1, 2)),
        ("t,u\n1738310400,1\n1738310400.1,2\n", {"time_format": "unix"}, (0, 0.1), (1, 2)),
    ],
)
def test_options_settle_what_the_file_leaves_open(tmp_path, content, options, times, values):
    profile = read(tmp_path, content, **options)
    assert (profile.times, profile.values) == (times, values)


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        ("", 1, "no rows of numbers"),
        ("t,u\n", 1, "no rows of numbers"),
        ("t a b\n0 1 2\n1   2\n", 3, "the row has 2 cells, but line 1 has 3"),
        ("t,a,b\n0,1,2\n", 1, "give 'column' as one of a, b"),
        ("t,u\n0,1\n1,2,5\n", 3, "decimals take a point"),
        ("t;u\n0;1\n1;1.250\n", 3, "1.250 may be 1.25 or 1250"),
        ('t,u\n0,"1,250"\n', 2, "1,250 may be 1.25 or 1250"),
        ("t;u\n0;1,5\n1;2.5\n", 3, "'2.5' under u is not a number"),
        ("t,u\n0,\n1,2\n", 2, "u has no value"),
        ("t,u\n0,n/a\n1,2\n", 2, "skip_missing"),
        ("0,oops\n1,2\n", 1, "'oops' under 2 is not a number"),
        ("t,u\n#DIV/0!,1\n1,2\n", 2, "'#DIV/0!' under t"),
        ("t,u\n0,1\n1,inf\n", 3, "'inf' under u"),
        ("t,u\n0,1\n1,2\nTotal,3\n", 4, "'Total' under t"),
        ("t,u\n0,1\n2,2\n1,3\n", 4, "sort the rows"),
        ('t,u\n0,1\n1,"2\n2,3\n3,4\n', 3, "close it"),
        ("t,u\n01/02/2025,1\n02/02/2025,2\n", 2, "time_format '%d/%m/%Y' or '%m/%d/%Y'"),
        ("t,u\n13/01/2025,1\n01/14/2025,2\n", 3, "does not fit '%d/%m/%Y'"),
        ("t [s],u [°C]\ns,K\n0,1\n", 1, "u is both in °C and in K"),
        ("t [s],u\nmin,K\n0,1\n", 1, "t is both in s and in min"),
        ("t,u\n08:15,1\n", 2, "several readings"),
        ("t,u\n1738310400,1\n", 2, "may be a date"),
        ("t [kg],u\n0,1\n", 1, "not a unit of time"),
        ("t,u (raw)\n0,1\n", 1, "or give 'unit'"),
    ],
)
def test_a_doubtful_table_is_refused_with_cause_and_line(tmp_path, content, line, words):
    with pytest.raises(phnet.ModelError, match=rf"log\.csv:{line}: ") as caught:
        read(tmp_path, content)
    assert words in str(caught.value)


def test_a_model_file_simulates_with_the_log_beside_it(tmp_path):
    (tmp_path / "logs").mkdir()
    write(tmp_path / "logs", "t [ms];u [mV]\n0;2000\n1000;4000\n", "log.csv")
    path = write(tmp_path, LAG.replace("u: 5", r"u: {csv: logs\log.csv}"))
    # x' = 2 + 2 t - 2 x from x = 1.
    run = phnet.simulate(phnet.load(path), until=1)
    assert run["lag.x"][-1] == pytest.approx(1.5 + math.exp(-2) / 2, rel=1e-6)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{csv: log.csv}", "log.csv:3: 'x' under u"),
        ("{csv: log.csv, column: v}", "there is no column 'v'"),
        ("{csv: log.csv, colum: u}", "did you mean 'column'?"),
        ("{csv: logs.csv}", "did you mean 'log.csv'?"),
        ("{csv: 5}", "csv is 5"),
    ],
)
def test_an_error_names_the_line_of_the_model_file_too(tmp_path, entry, words):
    write(tmp_path, "t,u\n0,1\n1,x\n", "log.csv")
    message = refusal(write(tmp_path, LAG.replace("u: 5", f"u: {entry}")))
    assert message.startswith("plant.yaml:9: inputs: lag.u: ")
    assert words in message
