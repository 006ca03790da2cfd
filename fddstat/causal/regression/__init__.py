"""Penalised regression under any likelihood."""
