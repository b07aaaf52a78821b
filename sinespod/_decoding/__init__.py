"""The one step that decides what is time, what is data and what is valid.

Files, xarray and pandas all go through it. Its rule: go by evidence, or say that there is none.
"""
