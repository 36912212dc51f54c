"""A throat or a bore is stainless unless the site says otherwise, and only within its data."""

from pathlib import Path

import pytest

from sonicflow_host.site.load import parse_site
from tests.meter_sites import ISO_ORIFICE, STEAM, TURBINE, session, verdict
from tests.sites import meter_points, nozzle_site

RIGID = {"expansion": "0 ppm/K"}


def helium(low_k, high_k):
    return (
        'name = "helium"\npressure_range = ["0.5 MPa", "2 MPa"]\n'
        f'temperature_range = ["{low_k} K", "{high_k} K"]'
    )


def against_rigid(gas, meter, point, runtime="exact"):
    """The reading, and its flow over that of a rigid throat."""
    found, rigid = (
        meter_points(nozzle_site(gas, "cd = 1\n" + lines, rigid=False), [point], runtime)[0]
        for lines in (meter, 'expansion = "0 ppm/K"')
    )
    return found, found.mass_flow_kg_s / rigid.mass_flow_kg_s


@pytest.mark.parametrize("runtime", ["exact", "sim"])
def test_a_throat_shrinks_in_precooled_hydrogen_by_default(runtime):
    """ASME PTC 19.5-2004, eq. 2-4.3, gives stainless steel 15.98 ppm/K from 20 to -38 degC."""
    _, ratio = against_rigid('name = "hydrogen"', "", (70e6, 235.15, 5e6), runtime)
    assert ratio == pytest.approx((1 - 58 * 15.976e-6) ** 2, rel=1e-6)


@pytest.mark.parametrize(("meter", "signal", "power"), [(ISO_ORIFICE, 3e4, 2), (TURBINE, 300, 3)])
def test_so_do_the_other_meters_swell_in_steam(meter, signal, power):
    """Table 2-4.2-2 gives stainless steel 9.61 ppm/degF from 68 to 400 degF."""
    flows = []
    for keys in (meter, meter | RIGID):
        with session(parse_site({"gas": STEAM, "meter": keys}, Path("s.toml")), "exact") as run:
            flows.append(run.read([(0, 1e6, 477.594, signal)])[0].mass_flow_kg_s)
    assert flows[0] / flows[1] == pytest.approx((1 + 332 * 9.61e-6) ** power, rel=5e-5)


@pytest.mark.parametrize(("t_k", "shrinks"), [(20.0, 0.00300), (77.0, 0.00280)])
def test_stainless_steel_follows_nists_data_in_the_cold(t_k, shrinks):
    found, ratio = against_rigid(helium(19, 300), "", (1e6, t_k, 1e5))
    assert found.status == "ok"
    assert ratio == pytest.approx((1 - shrinks) ** 2, rel=3e-5)


@pytest.mark.parametrize(
    ("material", "t_k", "known"),
    [
        ("brass", 77, False),
        ("brass", 145, True),
        ("aluminium", 588, True),
        ("aluminium", 590, False),
    ],
)
def test_a_throat_beyond_its_materials_data_is_suspect(material, t_k, known):
    site = nozzle_site(helium(70, 700), f'material = "{material}"\ncd = 1')
    # The second reading follows one within the data, and the third repeats it.
    for found in meter_points(site, [(1e6, t, 1e5) for t in (587, t_k, t_k)], "exact")[1:]:
        assert (found.status == "ok", "material_range" not in found.flags) == (known, known)


@pytest.mark.parametrize("key", ["material", "pipe_material"])
def test_so_is_an_orifice(key):
    hot = STEAM | {"temperature_range": ["200 degC", "500 degC"]}
    site = parse_site({"gas": hot, "meter": ISO_ORIFICE | {key: "aluminium"}}, Path("s.toml"))
    with session(site, "exact") as run:
        warm, too_hot = run.read([(0, 1e6, t_k, 3e4) for t_k in (550.0, 700.0)])
    assert (verdict(warm), verdict(too_hot)) == (("ok",), ("suspect", "material_range"))
