"""Advance the slots, keep buffers and batteries, and record what happens."""
