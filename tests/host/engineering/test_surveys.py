"""Traverses and tracers, held to PTC 19.5's recomputed examples and to a mass balance."""

import pytest

from sonicflow.meters.expansion import length_ratio
from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.fluid import open_fluid
from tests.ptc195 import figure, figures
from tests.reference import ROOT

FOOT_M = 0.3048
RAKE = ("--duct", "29.548 in", "33.312 in", "--stations", "2x3")


def test_the_rake_of_9_7(run):
    stations = run("traverse", *RAKE)["stations"]
    assert [-x / 0.0254 for x in stations[0]["position_m"]] == pytest.approx(
        figures("9-7", "station offset.*"), rel=1e-4
    )
    others = [x for share in (0.16, 0.16, 0.08, 0.31, 0.008) for x in ("--bias", f"{share} %")]
    arguments = ("traverse", ROOT / "examples/duct-traverse.csv", *RAKE, "--area", "981.64 in2")
    found = run(*arguments, *others, "--random", "0.16 %", "--report", "r.html")
    mean, plain = (found[key] / FOOT_M for key in ("mean_velocity_m_s", "unweighted_mean_m_s"))
    assert [
        found["volume_flow_m3_s"] / FOOT_M**3,
        4 * mean,
        mean,
        plain,
        100 * (plain / mean - 1),
    ] == pytest.approx(
        [
            figure("9-7", q)
            for q in (
                "Q",
                "weighted sum",
                "Q/A",
                "plain mean of velocities",
                "excess of plain mean",
            )
        ],
        rel=1e-6,
        abs=5e-4,
    )
    keys = ("dp_bias", "dp_random", "bias", "random", "expanded")
    shown = [found[f"{key}_percent"] for key in keys]
    assert [*shown, shown[2] + shown[3]] == pytest.approx(
        figures("9-7.7", "dP .* effect on Q|total .*|U.*"), rel=1e-3
    )

    blocked = run(*arguments, "--supports", "68.75 in2", "--stem", "4 in")
    assert blocked["dp_blockage_factor"] == pytest.approx(
        figure("9-7", "blockage factor on dP"), abs=1e-6
    )
    assert blocked["dp_blockage_uncertainty"] == pytest.approx(
        figure("9-7", "U of blockage factor"), abs=5e-5
    )
    assert (1 - blocked["dp_blockage_factor"]) / 0.7 * 981.64 / 68.75 == pytest.approx(
        figure("9-7", "Ks"), abs=1e-5
    )


def test_the_model_profile_of_9_7_7(run):
    duct = ("--duct", "2.462 ft", "2.774 ft", "--stations", "2x3")
    positions_ft = [
        [x / FOOT_M for x in s["position_m"]] for s in run("traverse", *duct)["stations"]
    ]

    def traversed(shift_ft):
        speeds = "".join(
            f"{360 + 12.18 * (x + shift_ft) + 10.81 * (y + shift_ft)}\n" for x, y in positions_ft
        )
        return run("traverse", "v.csv", *duct, v_csv="velocity [ft/s]\n" + speeds)

    true, shifted = traversed(0), traversed(0.005)
    assert [true["volume_flow_m3_s"] / FOOT_M**3] * 2 == pytest.approx(
        figures("9-7.7", "exact Q|Gauss 2x3 Q"), rel=1e-6
    )
    assert 4 * shifted["mean_velocity_m_s"] / FOOT_M == pytest.approx(
        figures("9-7.7", "weighted sum.*")[0], rel=1e-6
    )
    bias = shifted["volume_flow_m3_s"] / true["volume_flow_m3_s"] - 1
    assert 100 * bias == pytest.approx(figure("9-7.7", "misalignment bias"), abs=5e-5)


def test_the_two_temperature_effects_of_9_7_7():
    growth = (length_ratio([26e-6], 277.039) / length_ratio([26e-6], 251.15)) ** 2 - 1
    assert growth * 981.64 / 144 == pytest.approx(figures("9-7.7", "area change.*")[0], rel=2e-3)
    cold, warm = (
        open_fluid("air").at_pressure(1e4, t_k).density_kg_m3 for t_k in (250.65, 250.65 + 2 / 1.8)
    )
    assert 100 * (cold / warm - 1) == pytest.approx(
        figures("9-7.7", "density effect.*")[0], rel=2e-3
    )


@pytest.mark.parametrize(
    ("rule", "outermost", "error_percent"),
    [("gauss", 0.96019, 0.29), ("chebyshev", 0.9572, 0.30), ("log-linear", 0.962, -0.15)],
)
def test_each_pipe_rule_on_a_one_seventh_power_profile(run, rule, outermost, error_percent):
    pipe = ("--pipe", "2 m", "--stations", 5, "--rule", rule)
    radii = [station["position_m"][0] for station in run("traverse", *pipe)["stations"]]
    assert radii[-1] == pytest.approx(outermost, abs=5e-5)
    dps = "".join(f"{0.6 * (1 - r) ** (2 / 7)}\n" for r in radii * 4)
    found = run("traverse", "v.csv", *pipe, "--density", "1.2 kg/m3", v_csv="dp [Pa]\n" + dps)
    assert 100 * (found["mean_velocity_m_s"] / (49 / 60) - 1) == pytest.approx(
        error_percent, abs=0.006
    )


def test_a_traverse_averages_velocities_and_counts_its_stations(run):
    duct = ("traverse", "v.csv", "--duct", "1 m", "1 m", "--density", "2 kg/m3", "--stations")
    assert run(*duct, "1x1", v_csv="station,dp [Pa]\n1,1\n1,9\n")[
        "volume_flow_m3_s"
    ] == pytest.approx(2.0)
    with pytest.raises(SonicflowError, match="it has 1 station, and the pattern has 4"):
        run(*duct, "2x2")


def test_tracers(run):
    # 1 L/s of 1010 into 99 L/s of 10 gives 20.
    given = ("tracer", "flow", "c.csv", "--rate", "1 L/s", "--injected", 1010, "--background", 10)
    cooled = f"concentration,temperature [degC]\n{20 * 2.718281828**0.267},10\n20,20\n20,20\n"
    assert run(*given, "--dye", "rhodamine-wt", c_csv=cooled)["volume_flow_m3_s"] == pytest.approx(
        0.099
    )
    aged = "counts,age [h]\n20,0\n15,15\n12.5,30\n"
    assert run(*given, "--half-life", "15 h", c_csv=aged)["volume_flow_m3_s"] == pytest.approx(
        0.099
    )
    with pytest.raises(SonicflowError, match="between --background and --injected"):
        run(*given, c_csv="concentration\n20\n5\n20\n")
    lengths = run("tracer", "mixing", "--pipe", "1 m", "--reynolds", 1e5)["theory_diameters"]
    assert lengths == pytest.approx([73, 62, 65], abs=0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--supports", "10 cm2", "--stem", "100 m"), "ends at 0.81 m"),
        (("--area", "1 ft2"), "--area is 0.0929 m2, and the section's sizes give 1 m2"),
    ],
)
def test_a_traverse_refuses_sizes_that_do_not_fit_its_duct(run, options, cause):
    duct = ("--duct", "1 m", "1 m", "--stations", "1x1")
    with pytest.raises(SonicflowError, match=cause):
        run("traverse", "v.csv", *duct, *options, v_csv="velocity [m/s]\n10\n")
