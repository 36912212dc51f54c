"""Gas analyses as laboratories write them."""

import pytest

from sonicflow_host.errors import SonicflowError
from sonicflow_host.gases.analysis import resolve
from sonicflow_host.readers.analysis import read_analysis

PIPELINE = {"methane": 0.94, "ethane": 0.03, "isobutane": 0.004, "n_butane": 0.006}
PIPELINE |= {"nitrogen": 0.02}
ROWS = "Methane,94\nEthane,3\ni-Butane,0.4\nn-Butane,0.6\nNitrogen,2\n"
SOUR = {"methane": 0.999992, "hydrogen_sulfide": 8e-6}
# 80, 12 and 8 % by mass, with the molar masses of ISO 6976:2016, Table 1
MOLES = {"methane": 80 / 16.04246, "ethane": 12 / 30.06904, "nitrogen": 8 / 28.0134}
WEIGHED = {name: moles / sum(MOLES.values()) for name, moles in MOLES.items()}


@pytest.fixture
def read(tmp_path):
    def composition(text):
        (tmp_path / "gas.csv").write_text(text, "utf-8")
        return dict(resolve(read_analysis(tmp_path / "gas.csv"), None, False)[0])

    return composition


@pytest.mark.parametrize(
    "text",
    [
        "Sample;CH4;H2S\n;[mol%];ppm\n12A;99,9992;8\n",
        "CH4,H2S\n99.9992 mol%,8 ppm\n",
        "```csv\nCH4 [mol%],H2S [ppm]\n99.9992,8\n```\n",
        "CH4 mol%,H2S_ppm\n99.9992,8\n",
        "Component,Result,Unit\nMethane,99.9992,mol%\nHydrogen sulfide,8,ppm\n",
        "Component,Units,Result\nMethane,% mol/mol,99.9992\nHydrogen sulfide,ppm (v/v),8\n",
        "Methane,99.9992,%\nHydrogen sulfide,8,ppmv\n",
        "Component,Value\nMethane (mol%),99.9992\nH2S [ppm],8\n",
        "Component;Value\nMethane, %;99,9992\nH2S ppm;8\n",
        "Component,mol%\nMethane,Balance\nH2S (µmol/mol),8\n",
        "Component,Result,Uncertainty,Method\n,mol%,%,\nCH4,99.9992,0.1 %,GC\nH2S,8 ppm,5 %,UV\n",
    ],
)
def test_a_component_takes_its_unit_from_wherever_it_stands(read, text):
    assert read(text) == pytest.approx(SOUR)


@pytest.mark.parametrize(
    "text",
    [
        "Basis,Methane,Ethane,Nitrogen\nMass fraction,0.80,0.12,0.08\n",
        ",Methane,Ethane,Nitrogen\nwt%,80,12,8\n",
        "Methane (mass fraction),Ethane (mass fraction),Nitrogen [kg/kg]\n0.80,0.12,0.08\n",
        "w_CH4,w_C2H6,w_N2\n0.80,0.12,0.08\n",
        "Component,Amount\nmethane (wt%),80\nethane wt %,12\nnitrogen [% by mass],8\n",
        "Component,Result,Unit\nmethane,80,wt%\nethane,12,% (m/m)\nnitrogen,80000,mg/kg\n",
        "Component,Weight percent\nmethane,balance\nethane,12\nnitrogen,8\n",
        "Component,%,Basis\nmethane,80,mass\nethane,12,mass\nnitrogen,8,mass\n",
        "Composition by mass\nComponent,%\nmethane,80\nethane,12\nnitrogen,8\n",
        "Component,Amount\nmethane,80\nethane,12\nnitrogen,8\nAll figures are in wt%\n",
        f"Component,Amount\nmethane,{100 * WEIGHED['methane']} mol%\nethane,12 wt%\nN2,8 wt%\n",
        "Component,wt%,mol%\n" + "".join(f"{k},1,{100 * x}\n" for k, x in WEIGHED.items()),
    ],
)
def test_amounts_by_mass_are_converted(read, text):
    assert read(text) == pytest.approx(WEIGHED, rel=5e-5)


@pytest.mark.parametrize(
    "text",
    [
        "Component,Formula,Mol %\nMethane,CH4,94\nEthane,C2H6,3\ni-Butane,C4H10,0.4\n"
        "n-Butane,C4H10,0.6\nNitrogen,N2,2\n",
        "No,Formula,Name,CAS,Molar mass,mol%\n1,C4H10,i-Butane,75-28-5,58.1,0.4\n"
        "2,C4H10,n-Butane,106-97-8,58.1,0.6\n3,CH4,Methane,,16,94\n4,C2H6,Ethane,,30,3\n"
        "5,N2,Nitrogen,,28,2\n",
        f"component,mol%\n{ROWS}Hydrogen,trace\nOxygen,<0.001\nH2S,ND\nHelium,< 10 ppm\nAr,n.d.\n",
        f"Sample,17\ncomponent,mol%\nHydrocarbons\n{ROWS}",
        f"component,mol%\n{ROWS}Total,100\nRelative density,0.59\nCarbon number,1.06\n",
        f"component,mol%\n{ROWS}Gross heating value,38.9 MJ/m3\nMethane number,85\nAnalyst,Lab 2\n",
        "Sample,C1,C2,iC4,nC4,N2,Wobbe index\n17,94,3,0.4,0.6,2,50.1\n",
    ],
)
def test_what_a_report_has_besides_its_amounts_changes_nothing(read, text):
    assert read(text) == pytest.approx(PIPELINE)


def test_c5_plus_counts_as_pentane(read):
    assert read("gas,mol%\nC1,99.9\nC5+,0.1\n") == pytest.approx(
        {"methane": 0.999, "n_pentane": 0.001}
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Component,Result,Unit\nCH4,99,mol%\nH2S,1,mg/m3\n", 'line 3: H2S.*"mg/m3" is not under'),
        ("Component,Result,Remark\nCH4,99,\nH2S,1,per mille\n", '"per mille" is not understood'),
        ("Component,Result\nCH4,99\nH2S (mg/Nm3),1\n", '"mg/Nm3" is not understood'),
        ("Component,Result\nCH4,99\nH2S mg/m3,1\n", '"mg/m3" is not understood'),
        ("Component,Result,Unit\nCH4,99,%\nH2S (ppm),1,%\n", "two different units"),
        ("Unit,CH4,N2\nvol%,99,1\n", '"vol%" is not understood'),
        ("Composition in vol%\nComponent,Result\nCH4,99\nN2,1\n", "in the title"),
        ("Component,Area\nCH4,99\nN2,1\n", 'no heading is understood.*"Area"'),
        ("Component,mol%,mol%\nCH4,99,98\nN2,1,2\n", "could be under any of"),
        ("Component,mol%\nCH4,balance\nN2,<5\n", "too high to count as nothing"),
        ("Component,mol%\nCH4,99,5\nN2,0,5\n", "more cells than the header"),
        ("Component,mol%\nEthylene,1\nCH4,99\n", 'no component "Ethylene"'),
    ],
)
def test_text_that_could_change_an_amount_is_never_ignored(read, text, words):
    with pytest.raises((SonicflowError, ValueError), match=words):
        read(text)
