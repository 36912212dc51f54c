import pytest

from sonicflow_host.readers.gas import read_analysis


@pytest.mark.parametrize(
    "text",
    [
        "Sample;CH4;N2\n;[mol%];ppm\n12A;99,9;1000\n",
        "CH4,N2\n99.9 mol%,1000 ppm\n",
        "```csv\nCH4 [mol%],N2 [ppm]\n99.9,1000\n```\n",
    ],
)
def test_a_component_takes_its_unit_from_wherever_it_stands(tmp_path, text):
    (tmp_path / "gas.csv").write_text(text)
    amounts = read_analysis(tmp_path / "gas.csv")
    assert [amount.value for amount in amounts] == pytest.approx([0.999, 0.001])
