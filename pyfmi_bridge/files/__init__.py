"""Logs, transfer-function plants and result files."""
