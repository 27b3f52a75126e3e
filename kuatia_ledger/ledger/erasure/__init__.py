"""Erasing a person's texts, and keeping the proof.

An optional app takes part by declaring an `EXTENSION` in its `erasure.py`.
"""

from .edits import Edit
from .reach import Extension, Reach

__all__ = ["Edit", "Extension", "Reach"]
