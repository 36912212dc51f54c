"""Conversion factors are those of NIST SP 811 (2008), appendix B."""

import pytest

from sonicflow_host import units
from sonicflow_host.units import LENGTH, PRESSURE, TEMPERATURE, UnitError, parse

PSI_PA = 6894.757
ATMOSPHERE_PA = 100e3


@pytest.mark.parametrize(
    ("kind", "si", "texts"),
    [
        (PRESSURE, 6e5, "6 bar|6bara|6 bar(a)|6 BAR abs|0,6 MPa|0.6 mpa|600 K Pa|6000 HPA|6e5 Pa"),
        (PRESSURE, 7e5, "6 barg|6 bar(g)|6 bar (g)|6 BarG|6 bar-g|6 bar gauge|600 kPag|6 barü"),
        (PRESSURE, 10 * PSI_PA, "10 psi|10 psia|10 PSIA|10 psid|10 lb/in²"),
        (PRESSURE, 10 * PSI_PA + ATMOSPHERE_PA, "10 psig|10 PSIG|10 psi(g)"),
        (PRESSURE, 98066.5, "1 kg/cm2|1 kgf/cm²|1 KG/CM2|10000 mmH2O|10000 mm WC"),
        (PRESSURE, 248.84, "1 inH2O@60F|1 inH2O (60 °F)"),
        (PRESSURE, 133.3224, "1 mmHg|1 Torr"),
        (TEMPERATURE, 293.15, "20 °C|20°c|20 deg C|20 DegC|20 \u2103|20 ºC|20 ˚C|20 oC|20 C"),
        (TEMPERATURE, 293.15, "20 deg. C|20 Celsius|20 degrees Celsius|68 °F|68 \u2109|293.15 °K"),
        (TEMPERATURE, 233.15, "-40 degC|\u221240 °C|\u201340 °F|419.67 degR|233,15 kelvin"),
        (LENGTH, 1.6e-3, "1,6 mm|1.6MM|1.600 mm|1600 µm|\uff11.\uff16 mm|1.6\xa0mm|.16 cm"),
        (LENGTH, 0.0254 / 16, '1/16 in|1/16"|1/16\u201d|1/16\u2033|0.0625 inches|1/16 in.'),
        (LENGTH, 0.0381, "1 1/2 in|1-1/2 in|1½ in"),
        (units.TIME, 5400, "1.5 h|90 mins|5400 Sec|1.5 HRS"),
        (units.MASS_FLOW, 1, "3600 kg/h|3600 KG/H|60 kg / min|3600 kg/hr"),
        (units.EXPANSION, 18e-6, "18e-6 /K|18e-6 1/K|18 ppm/K|18 ppm/°C|10e-6 /°F|18e-6 1/°C"),
        (units.VOLUME, 0.02831685, "1 ft3|28.31685 l|0.02831685 m³|28316.85 ML"),
        (units.ANGLE, 0.01745329, "1 deg|1°"),
        (units.DENSITY, 16.01846, "1 lb/ft3|16.01846 kg/m³|16.01846 g/l"),
        (units.MOLAR_MASS, 0.016, "16 g/mol|16 kg/kmol"),
        (units.VISCOSITY, 1e-5, "10 uPa s|10 µPa·s|10 uPa*s|0.01 cP|0.01 mPa s|1e-5 Pa.s|100 uP"),
        (units.HUMIDITY, 0.4, "40 %|40 %RH|40 % r.h.|40 percent"),
        (units.MOLE_FRACTION, 0.02, "2 %|2 mol%|2 Mole %|2 % (mol)|0.02 mol/mol|20000 µmol/mol"),
    ],
)
def test_units_as_people_type_them(kind, si, texts):
    for text in texts.split("|"):
        assert parse(text, kind, ATMOSPHERE_PA) == pytest.approx(si, rel=1e-6), text


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("6 barg", PRESSURE, 'no atmosphere is stated.*atmosphere = "101.325 kPa"'),
        ("6", PRESSURE, "needs its unit"),
        ("6 mPa", PRESSURE, "differs by one capital"),
        ("6 degC", PRESSURE, "not a unit of pressure"),
        ("101,325 kPa", PRESSURE, "thousands or decimals"),
        ("101,325.0 Pa", PRESSURE, "thousands separator"),
        ("101 325 Pa", PRESSURE, "thousands separator"),
        ("10³ Pa", PRESSURE, "not"),
        ("100 inH2O", PRESSURE, "inH2O@60F"),
        ("1e99 Pa", PRESSURE, "too large"),
        ("nan Pa", PRESSURE, "this is not a pressure"),
        ("1 m**9**9**9", LENGTH, "not a unit of length"),
        ("1/0 in", LENGTH, "not a unit of length"),
        ("9" * 400 + " mm", LENGTH, "this is not a length"),
        ("3 dB", units.ANGLE, "not a unit of angle"),
        ("2 vol%", units.MOLE_FRACTION, "not a unit of a mole fraction"),
        ("2 mass %", units.MOLE_FRACTION, "not a unit of a mole fraction"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(text, kind, message):
    with pytest.raises(UnitError, match=message):
        parse(text, kind)


@pytest.mark.parametrize(
    ("text", "kind", "fix"),
    [
        ("2", units.RATIO, 'like "2 %"'),
        ("100 Nm³/h", units.MASS_FLOW, "is a standard volume"),
        ("100 SCFM", units.MASS_FLOW, "is a standard volume"),
    ],
)
def test_a_refusal_gives_a_fix_that_can_be_followed(text, kind, fix):
    with pytest.raises(units.UnitError, match=fix):
        units.parse(text, kind)


@pytest.mark.parametrize("si_unit", units.EVERYDAY)
def test_the_units_kept_at_hand_are_exactly_pints(si_unit):
    kind = units.Kind("quantity", si_unit, ())
    for name in units.EVERYDAY[si_unit]:
        assert units.parse_unit(name, kind) == units.Unit(*units._linear_map(name, kind))
