"""The parameters of a model whose structure is given, and their covariance."""
