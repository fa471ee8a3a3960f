"""Orders 1 and 5 against an amplifier at 10 dB of back-off: python studies/canceller_order.py"""

from common import PAPER, by_trial, mean, print_table

SINR = "ul_sinr_measured_db"
COMPRESSED = PAPER | {
    "run": {"trials": 100, "slots": 1},
    "transmitter.saturation_dbm": 34,
    "digital_canceller.mode": "static",
}


def row(backoff_db: float) -> list[str]:
    keys = COMPRESSED | {"adc.backoff_db": backoff_db}
    first, fifth = (by_trial(keys | {"digital_canceller.order": order}) for order in (1, 5))
    return [
        f"{backoff_db} dB",
        mean(first[SINR], 1),
        mean(fifth[SINR], 1),
        mean(fifth[SINR] - first[SINR], 1),
        f"{fifth['adc_clip_fraction'].mean():.3%}",
        mean(fifth["ul_sinr_hardware_db"] - fifth[SINR], 1),
    ]


if __name__ == "__main__":
    header = ["ADC back-off", "Order 1", "Order 5", "Gain", "Clipped", "Extended formula over order 5"]
    print_table(header, map(row, (12, 15, 18)))
