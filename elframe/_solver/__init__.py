"""The dual solver: Newton's method on ``max over t of sum w log(1 + t'g)``."""
