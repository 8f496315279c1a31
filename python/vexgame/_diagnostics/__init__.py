"""Warnings about a result, measured on a sample of nodes while a solve runs."""
