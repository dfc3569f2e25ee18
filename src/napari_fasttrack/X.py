import os


def X(n, d=0.0):
    return float(os.environ.get(n, d))
