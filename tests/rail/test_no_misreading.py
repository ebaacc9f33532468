"""Many spellings of one line. Each is read rightly, or refused with its cause."""

import pytest

from tests.rail.ash_line import (
    NO_TABLES,
    SLOPES,
    SPAN,
    STOPS,
    TABLES,
    assert_right,
    mapping_in,
    save,
    through_a_mapping,
    with_column,
)
from tests.rail.samples import loaded, refusal

FLIPPED = "0,1400,-8|1400,2300,12|2300,4000,-5"
SIZES = f"{SPAN}Gradient (‰)|0,1400,8|1400,2300,12|2300,4000,5"
LIMITS = f"{SPAN}Limit (km/h)|0,2000,70|2000,4000,70"
SPACED = "Ash,0|Birch,1400|Cedar,900|Dale,1700"
ALL = "Station,Chainage (m),Gradient (‰),Limit (km/h),Radius (m)"


def gradients(text):
    return {"gradients": text}


def limits(text):
    return {"limits": text}


def curves(text):
    return {"curves": text}


def stations(text):
    return {"stations": text}


def one_file(text):
    return NO_TABLES | {"all": text}


UNDERSTOOD = [
    *(
        gradients(f'{SPAN}"{header}"|{FLIPPED}')
        for header in (
            "Gradient (‰; + = falling)",
            "Gradient ‰ (positive downhill)",
            "Grade [‰] (uphill is negative)",
            "Slope (‰, -ve rising)",
            "Gradient (‰) (+ down, - up)",
            "gradient_permille_downhill_positive",
            "Gradient (‰, downhill-positive)",
            "坡度(‰，下坡为正)",
            "坡度‰（上坡为负，下坡为正）",
            "坡度（‰）（正值表示下坡）",
            "坡度(‰，下坡為正)",
        )
    ),
    *(
        gradients(f'{SPAN}"{header}"|{SLOPES}')
        for header in (
            "Gradient (‰, uphill positive)",
            "Gradient (‰, + up / - down)",
            "Gradient (‰, surveyed 2024)",
            "设计坡度(‰，上坡为正)",
            "坡度 Gradient (‰)",
            "Gradient (per thousand)",
        )
    ),
    gradients(f"{SPAN}Gradient|,,(‰; downhill positive)|{FLIPPED}"),
    gradients(f"里程(m),,坡度(‰)|起点,终点,|{SLOPES}"),
    gradients(f"# positive is uphill|{SPAN}Gradient (‰)|{SLOPES}"),
    *(
        gradients(with_column(SIZES, *cells.split(",")))
        for cells in (
            "R/F,R,F,R",
            "Direction,Up,Down,Up",
            "Sign,1,-1,1",
            "Sense,+,-,+",
            "坡向,上坡,下坡,上坡",
            "上/下,上,下,上",
            "备注,↑,↓,↑",
            "说明,上坡段,下坡段,上坡段",
            "Description,incline,decline,incline",
            "Remarks,ascending,descending,ascending",
        )
    ),
    gradients(with_column(TABLES["gradients"], "Type", "Rise", "Fall", "Rise")),
    gradients(with_column(TABLES["gradients"], "Length (km)", 1.4, 0.9, 1.7)),
    gradients(with_column(TABLES["gradients"], "Gradient (%)", 0.8, -1.2, 0.5)),
    gradients(with_column(TABLES["gradients"], "Elevation (m)", 11.2, 0.4, 8.9)),
    gradients(f"{SPAN}Gradient (1 in)|0,1400,125|1400,2300,-83.33333333333|2300,4000,200"),
    gradients("坡长(m),坡度(‰)|1400,8|900,-12|1700,5|合计,"),
    gradients("序号,距离(km),坡度(‰)|1,1.4,8|2,0.9,-12|3,1.7,5|合计,4,"),
    gradients("Block,Length,Grade (‰)|#1,1.4,8|#2,0.9,-12|#3,1.7,5"),
    gradients("No,Length (m),Grade (‰)|1,1400,8|#2,900,-11|2,900,-12|3,1700,5"),
    gradients("Up to (m),Gradient (‰)|1400,8|2300,-12|4000,5"),
    gradients("终点里程(m),坡度(‰)|1400,8|2300,-12|4000,5"),
    gradients("Chainage (m; end),Gradient (‰)|1400,8|2300,-12|4000,5"),
    gradients("里程(m),坡长(m),坡度(‰)|1400,1400,8|2300,900,-12|4000,1700,5"),
    gradients("里程(m),坡长(m),坡度(‰)|700,1400,8|1850,900,-12|3150,1700,5"),
    gradients("Distance (m),Chainage (m),Gradient (‰)|1400,1400,8|900,2300,-12|1700,4000,5"),
    gradients("Start (m),Distance (m),Gradient (‰)|0,1400,8|1400,900,-12|2300,1700,5"),
    gradients("From,To,Gradient (‰)|Ash,Birch,8|Birch,Cedar,-12|Cedar,Dale,5"),
    gradients("From,To,Gradient (‰)|Dale,Cedar,-5|Cedar,Birch,12|Birch,Ash,-8"),
    gradients(
        f'# the "new survey|{SPAN}Gradient (‰)|0,1400,8 # checked|# 1,2,3|1400,2300,-12|2300,4000,5'
    ),
    gradients(
        "变坡点里程,标高,坡度(‰),坡长(m)|K0+000,10,,|K1+400,21.2,8,1400|K2+300,10.4,-12,900|K4+000,18.9,5,1700"
    ),
    stations("站名,里程(km),总里程(km)|Ash,0,0|B,1.4,1.4|C,.9,2.3|D,1.7,4|平均,1.3,"),
    stations("Station,Distance (km),Gesamt|Ash,0,0|B,1.4,1.4|C,.9,2.3|D,1.7,4"),
    gradients(f"Line 4, from Ash to Dale|{TABLES['gradients']}|* surveyed in May"),
    gradients(with_column(TABLES["gradients"], "Direction", "Up", "Down", "Up")),
    limits(",start_m,end_m,limit_kmh|0,0,4000,70"),
    {"readme": "Gradients are positive uphill towards increasing chainage.|A positive trend."},
    *(
        stations("Name,Chainage (m)|Ash,4000|Birch,2600|Cedar,1700|Dale,0")
        | curves(f"{SPAN}Radius (m)|3000,3400,350")
        | gradients(text)
        for text in (
            "Length (m),Gradient (‰)|1400,8|900,-12|1700,5",
            "From,To,Gradient (‰)|Ash,Birch,8|Birch,Cedar,-12|Cedar,Dale,5",
        )
    ),
    curves("Midpoint (km),Length (m),Radius (m)|0.8,400,350"),
    curves("Curve name,Start (m),End (m),Radius (m),Direction|C1,600,1000,350,Left"),
    curves("曲线中点里程,曲线长(m),半径(m),缓和曲线长(m)|K0+800,400,350,60"),
    curves("Distance (m),Radius (m)|600,0|400,350|3000,0"),
    curves("Chainage (m),Radius (m)|600,350|1000,0"),
    limits(f"{SPAN}Speed (kilometres per hour)|0,4000,70"),
    limits(f"{SPAN}限速(米每秒)|0,4000,{70 / 3.6}"),
    limits(f"{SPAN}Limit (km/h),Limit (mph)|0,4000,70,43.5"),
    stations("站名,站间距(m),累计里程(m)|Ash,,0|Birch,1400,1400|Cedar,900,2300|Dale,1700,4000"),
    stations("车站,站间距(m)|Ash,|Birch,1400|Cedar,900|Dale,1700"),
    stations("车站,站间距(km)|Ash,1.4|Birch,0.9|Cedar,1.7|Dale,-"),
    stations(f"Station,Distance from previous (m)|{SPACED}"),
    stations("Stop,Distance to next stop (m)|Ash,1400|Birch,900|Cedar,1700|Dale,"),
    stations(f"Station,Distance (m; cumulative)|{STOPS}"),
    stations("起始站,终点站,距离(m)|Ash,Birch,1400|Birch,Cedar,900|Cedar,Dale,1700"),
    stations(
        "站名,起点里程,中心里程,终点里程|"
        + "|".join(
            f"{n},{c - 60},{c},{c + 60}" for n, c in zip("ABCD", (0, 1400, 2300, 4000), strict=True)
        )
    ),
    {"tunnels": "Name,Length (m)|Hill,300|River,900", "log": "time,position,speed|0,0,0|1,1,2"},
    {"stations": None, "limits": None}
    | gradients(
        "From,To,Length (m),Grade (‰),Limit (km/h)|A,B,1400,8,70|B,C,900,-12,70"
        "|C,D,700,5,70|C,D,1000,5,70"
    ),
    {"stations": None, "gradients": None}
    | {"runs": "Station,Spacing (m),Gradient (‰)|Ash,,|Birch,1400,8|Cedar,900,-12|Dale,1700,5"},
    one_file(
        f"{ALL}|Ash,0,8,70,0|,600,,,350|,1000,,,0|Birch,1400,-12,,|Cedar,2300,5,,|Dale,4000,,,"
    ),
    one_file("|".join(f"Table of {name}|{text}|" for name, text in TABLES.items())),
    *(
        one_file(
            f"Name,Chainage (m),{gap}{SPAN}Gradient (‰),{gap}{SPAN}Limit (km/h),{gap}{SPAN}R (m)"
            f"|Ash,0,{gap}0,1400,8,{gap}0,4000,70,{gap}600,1000,350"
            f"|Birch,1400,{gap}1400,2300,-12|Cedar,2300,{gap}2300,4000,5|Dale,4000"
        )
        for gap in ("", ",")
    ),
]

# The mapping that is printed for these is right once its marks have these answers.
ANSWERED = [
    (
        gradients(f"Gradients: downhill is positive|{SPAN}Gradient (‰)|{FLIPPED}"),
        "the sign",
        ["downhill"],
    ),
    (gradients(f"{SPAN}坡度(‰)|{FLIPPED}|注：下坡为正"), "the sign", ["downhill"]),
    (gradients(f"# +ve = falling|{SPAN}Gradient (‰)|{FLIPPED}"), "the sign", ["downhill"]),
    (gradients(f"{SPAN}Gradient (‰),,(negative means uphill)|{FLIPPED}"), "the sign", ["downhill"]),
    (
        gradients(f"{SPAN}Gradient (‰)|{FLIPPED}") | {"readme": "A positive grade is downhill."},
        "readme.csv, line 1",
        ["downhill"],
    ),
    (
        {"gradients": None, "grade_downhill_positive": f"{SPAN}Gradient (‰)|{FLIPPED}"},
        "the sign",
        ["downhill"],
    ),
    (
        gradients(f"单位：%|{SPAN}坡度|0,1400,0.8|1400,2300,-1.2|2300,4000,0.5"),
        "may be in % or ‰",
        ["%"],
    ),
    (
        gradients(f"{SPAN}Gradient (%)|0,1400,0.008|1400,2300,-0.012|2300,4000,0.005"),
        "ratios",
        ["ratio"],
    ),
    (
        gradients(f"{SPAN}Gradient|0,1400,125|1400,2300,-83.33333333333|2300,4000,200"),
        "1 in 200",
        ["1 in"],
    ),
    (gradients("里程(m),坡度(‰)|1400,8|2300,-12|4000,5"), "where each stretch ends", ["end"]),
    (
        gradients("Position (m),Gradient (‰)|0,0|1400,8|2300,-12|4000,5"),
        "where each stretch ends",
        ["end"],
    ),
    (
        gradients("Position (m),Gradient (‰)|1400,8|900,-12|1700,5"),
        "a length or a position",
        ["length"],
    ),
    (
        gradients(f"Von (m),Bis (m),Neigung (‰)|{SLOPES}"),
        "'Neigung (‰)' not understood",
        ["uphill"],
    ),
    (gradients("0;8;1400|1400;-12;2300|2300;5,0;4000"), "there is no header", ["‰", "uphill"]),
    (gradients("0 1400 8|1400 2300 -12|2300 4000 5"), "there is no header", ["‰", "uphill"]),
    (limits(f"Speeds in m/s|{SPAN}Limit|0,4000,{70 / 3.6}"), "m/s", ["m/s"]),
    (limits(f"{SPAN}Limit,Unit|0,4000,{70 / 3.6},m/s"), "may be in m/s", ["m/s"]),
    (
        limits(f"{SPAN}Limit (km/h),行别|0,4000,70,上行|0,4000,60,下行"),
        "marks some rows",
        ['["上行"]'],
    ),
    (
        limits(f"{SPAN}Limit (km/h),Track|0,2000,70,Up|2000,4000,70,Both|0,2000,60,Down"),
        "marks some rows",
        ['["Up", "Both"]'],
    ),
    (
        stations("站名,里程(km)|Ash,0|B,1.4|C,.9|D,1.7"),
        "the distance between stops",
        ["from_previous"],
    ),
    (curves("Distance (m),Radius (m)|600,0|1000,350"), "where each stretch ends", ["end"]),
    (curves("里程(m),半径(m)|600,0|1000,350|2000,0|4000,0"), "where each stretch ends", ["end"]),
    (curves("交点里程,曲线长,半径|K0+800,400,350"), "the start, the centre or the end", ["centre"]),
    (
        limits(f"All speeds in miles an hour|{SPAN}Limit|0,4000,{70 / 1.609344}"),
        "may give the unit",
        ["mph"],
    ),
    (
        stations(f"Name,Spacing (m)|{SPACED}")
        | gradients(f"{SPAN}Grade (‰)|100,1500,8|1500,2400,-12|2400,4100,5")
        | curves(f"{SPAN}Radius (m)|700,1100,350")
        | limits(f"{SPAN}Limit (km/h)|100,4100,70"),
        "where the first stop is",
        ["100.0"],
    ),
    (stations(f"站名,距离(m)|{SPACED}"), "the distance between stops", ["from_previous"]),
    (
        stations("Station,km|Ash,0|Birch,1.4|Cedar,0.9|Dale,1.7"),
        "the distance between stops",
        ["from_previous"],
    ),
    (
        stations("Station,Distance (m)|Ash,1400|Birch,900|Cedar,1700|Dale,"),
        "the distance between stops",
        ["to_next"],
    ),
    (
        one_file(
            f"{ALL}|Ash,0,8,70,0|,600,8,70,350|,800,8,70,|,1000,8,70,0|B,1400,-12,70,0|C,2300,5,70,0|D,4000,,,"
        ),
        "is empty",
        ["above"],
    ),
    (
        one_file(
            f"{ALL}|Ash,0,,,|,600,8,70,0|,1000,8,70,350|B,1400,8,70,0|C,2300,-12,70,0|D,4000,5,70,0"
        ),
        "where each stretch ends",
        ["end"],
    ),
]

REFUSED = [
    *(
        (gradients(f'{SPAN}"{header}"|{SLOPES}'), "is not understood")
        for header in (
            "Gradient (‰, as seen from Dale)",
            "Gradient (‰, uphill positive towards Ash)",
            "Gradient (‰, not downhill positive)",
            "Gradient (‰, x10)",
            "Gradient (‰, absolute)",
            "坡度(‰，下行方向)",
            "坡度(‰，面向小里程上坡为正)",
        )
    ),
    (gradients(f"{SPAN}Falling gradient (‰)|{FLIPPED}"), "not understood"),
    (gradients(f"{SPAN}Gradient (‰)|{SLOPES}|Note: signs are for the down direction"), "the sign"),
    (gradients(f"# uphill is positive towards Ash|{SPAN}Gradient (‰)|{FLIPPED}"), "the sign"),
    *(
        (gradients(f"{note}|{SPAN}Gradient (‰)|{FLIPPED}"), "which way the gradients are measured")
        for note in (
            "Gradients in the down direction",
            "# measured from Dale to Ash",
            "Falls are shown with a plus",
            "下行方向坡度表",
        )
    ),
    (gradients(with_column(SIZES, "Code", 1, 2, 1)), "which of them fall"),
    (gradients("Position (m),Grade (‰)|700,8|1850,-12|3150,5"), "where each stretch ends"),
    (curves("Start (m),Radius (m)|600,350"), "nothing says where the curve ends"),
    (limits(with_column(LIMITS, "Actual", 60, 50)), "could be the limit"),
    (limits(with_column(LIMITS, "Remarks", "", "reduced to 60")), "may change the line"),
    (
        one_file("Station,Chainage (m),Limit (km/h),Neigung|A,0,70,8|B,4000,70,-3"),
        "'Neigung' is not understood",
    ),
    (gradients(with_column(SIZES, "Art", "Steigung", "Gefälle", "Steigung")), "which of them fall"),
    (gradients(with_column(SIZES, "Remarks", "", "falls to the river", "")), "which of them fall"),
    (gradients(with_column(SIZES, "Flag", "", "x", "")), "which of them fall"),
    (gradients(with_column(SIZES, "Flag", 0, 1, 0)), "which of them fall"),
    (gradients(with_column(SIZES, "高差(m)", 11.2, -10.8, 8.5)), "which of them fall"),
    (gradients(with_column(SIZES, "Elevation (m)", 11.2, 0.4, 8.9)), "which of them fall"),
    (gradients(with_column(TABLES["gradients"], "Type", "Fall", "Rise", "Fall")), "contradicts"),
    (
        gradients(with_column(TABLES["gradients"], "换算坡度(‰)", 9, -12, 5)),
        "could be the gradient",
    ),
    (gradients(with_column(TABLES["gradients"], "Length (m)", 1400, 950, 1700)), "does not agree"),
    (gradients(f"{SPAN}Gradient (‰)|0,1400,8|1400,2300,12 F|2300,4000,5"), "'f' is not known"),
    (gradients("Length (m),Gradient (‰)|1400,8|1700,5"), "add up to 3100 m"),
    (gradients("Distance (m),Gradient (‰)|900,8|1400,-12|1500,5"), "where each stretch ends"),
    (gradients("From,To,Length (m),Grade (‰)|Ash,Birch,1500,8"), "1400 m apart"),
    (gradients("From,To,Grade (‰)|Ash,Brich,8"), "Did you mean 'Birch'"),
    (
        gradients("# km marks the end of each grade|km,Grade (‰)|0,3|1.4,8|2.3,-12"),
        "what the positions mean",
    ),
    (curves("Length (m),Radius (m)|400,350"), "lengths but no positions"),
    (curves("Chainage (m),Radius (m)|800,350"), "nothing says where the curve ends"),
    (curves("中心里程(m),半径(m)|800,350"), "no column gives its length"),
    (curves("里程(m),曲线长(m),半径(m)|800,400,350"), "the start, the centre or the end"),
    (
        curves(f'{SPAN}Radius (m),Note|600,1000,350,"wet|1800,2000,500,dry|2200,2400,500,dry'),
        "stray quote",
    ),
    (curves(f"100,300,500|{SPAN}Radius (m)|600,1000,350"), "numbers above the header"),
    (curves(f"{SPAN}Radius (chains)|600,1000,17"), "the unit 'chains' is not known"),
    (limits(f"{SPAN}Limit (knots per hour)|0,4000,70"), "is not understood"),
    (limits("Start (m);End (m);Limit (km/h);|0;4000;70;45"), "holds numbers, but has no header"),
    (limits(with_column(LIMITS, "TSR", "", 40)), "could be the limit"),
    (limits(with_column(LIMITS, "货车限速(km/h)", 60, 60)), "could be the limit"),
    (limits(with_column(LIMITS, "Status", "", "withdrawn")), "marks some rows"),
    (limits(with_column(LIMITS, "备注", "", "临时限速45")), "may change the line"),
    (limits(f"{LIMITS}|Note: 40 km/h between 1200 and 1500"), "may change the line"),
    (limits(f"{SPAN}上行限速,下行限速|0,4000,70,60"), "not understood"),
    ({"temporary_limits": "Von,Bis,V|100,200,40"}, "temporary_limits.csv holds limits too"),
    (stations(f"Name,Chainage (m)|{STOPS}|注：K2+000处有长链35m"), "may change the line"),
    (
        stations(with_column(TABLES["stations"], "下行里程(m)", 0, 1450, 2300, 4000)),
        "could be the chainage",
    ),
    (stations("Station,Distance (km),Bis|Ash,0,5|B,1.4,6|C,4,9"), "could be the chainage"),
    (stations("Station,Distance (m)|Ash,0|B,900|C,1400|D,1700"), "adds up to 4000 m"),
    (stations("Station,Spacing (m)|Ash,1400|B,900|C,1700|D,1200"), "one is left over"),
    (stations("Station,Miles|Ash,0|B,0.9"), "'Miles' not understood"),
    (
        stations("Station,Position (mi)|Ash,0|B,2.4") | limits(f"{SPAN}Limit|0,4000,45"),
        "may not be metric",
    ),
]


def name(value):
    return "".join(filter(None, value.values()))[:70] if isinstance(value, dict) else ""


@pytest.mark.parametrize("changed", UNDERSTOOD, ids=name)
def test_understood(tmp_path, changed):
    folder = save(tmp_path, **changed)
    line, _ = loaded(folder)
    assert_right(line)
    assert through_a_mapping(folder, tmp_path) == line


@pytest.mark.parametrize(("changed", "cause", "answers"), ANSWERED, ids=name)
def test_refused_with_the_right_choice_on_offer(tmp_path, changed, cause, answers):
    message = refusal(save(tmp_path, **changed))
    assert cause in message.partition("format =")[0]
    assert_right(loaded(mapping_in(message, tmp_path, *answers))[0])


@pytest.mark.parametrize(("changed", "cause"), REFUSED, ids=name)
def test_refused(tmp_path, changed, cause):
    message, _, mapping = refusal(save(tmp_path, **changed)).partition("format =")
    assert cause in message
    if mapping:
        (tmp_path / "mapping.toml").write_text(f"format ={mapping}", "utf-8")
        assert "is unfinished" in refusal(tmp_path / "mapping.toml")


@pytest.mark.parametrize(
    ("changed", "warning"),
    [
        (gradients(SIZES), "No gradient in gradients.csv is negative"),
        (limits(with_column(LIMITS, "Tonnage", 2000, 1500)), "the column 'Tonnage'"),
        (limits(with_column(LIMITS, "Track", "Up", "Up")), "the column 'Track'"),
        (stations(with_column(TABLES["stations"], "Calls", "yes", "no", "yes", "yes")), "'Calls'"),
        (
            one_file("Station,km,Grade (‰),Limit (km/h)|A,0,8,70|B,4,,"),
            "No column gives the curves",
        ),
    ],
    ids=name,
)
def test_warned_of(tmp_path, changed, warning):
    assert warning in loaded(save(tmp_path, **changed))[1]
