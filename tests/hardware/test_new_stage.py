"""The manual's new impairment, added as it says, acts on the symbols and on the extended formula alike."""

import math
import re
from pathlib import Path

import pytest

import fdlink
from fdlink.hardware import chains

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"
LINK = {"run": {"trials": 4, "slots": 2}, "design": {"alpha": 2}, "uplink": {"modulation": "16qam"}}


@pytest.mark.parametrize("waveform", [{}, {"kind": "ofdm", "subcarriers": 120}])
def test_the_manuals_impairment_counts_everywhere(monkeypatch, waveform):
    def summary():
        return fdlink.run(LINK | {"waveform": waveform}).summary.iloc[0]

    ideal, example = summary(), {}
    exec(re.search(r"### A new impairment.*?```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1], example)
    monkeypatch.setattr(chains, "transmit_stages", lambda _: [(example["turn_with_power"], math.pi / 20e3)])
    impaired = summary()
    assert impaired["ul_sinr_measured_db"] < ideal["ul_sinr_measured_db"] - 5
    assert impaired["ul_sinr_hardware_db"] == pytest.approx(impaired["ul_sinr_measured_db"], abs=0.5)
