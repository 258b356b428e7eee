"""How several evaluations of one number give its error, and when it is clear of zero (theory.md, eq. 15)."""

# The error of a number is taken as this many times its largest change among three evaluations. With
# independent errors that falls short about once in 800 times.
ERROR_PER_CHANGE = 10.0
# A number differs from zero when it is this many times its error, which is wrong about once in 20,000 times.
SIGNIFICANCE_MARGIN = 5.0
