"""Fannie Mae's and Freddie Mac's loan-level files, as downloaded."""

from mortcore.data.agency.parse import read_agency

__all__ = ["read_agency"]
