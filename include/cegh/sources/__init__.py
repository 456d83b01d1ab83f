"""Bytes in, market tables out: the inbox, the EEX API and the file layouts."""
