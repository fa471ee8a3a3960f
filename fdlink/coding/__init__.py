"""The LDPC code of 5G NR: encoder, rate matching, soft modem, decoder, and the BLER that each MCS meets."""
