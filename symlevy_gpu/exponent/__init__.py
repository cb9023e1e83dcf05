"""Stage 2: models become their exponents psi, with E exp(i w X_t) = exp(t psi(w)), and the errors of those."""
