"""The mathematics: arrays in, arrays out. Rows are moments, columns are metrics, NaN is a gap."""
