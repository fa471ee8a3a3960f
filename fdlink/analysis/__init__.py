"""Rates, SINR and BER in closed form, as pure functions of arrays."""
