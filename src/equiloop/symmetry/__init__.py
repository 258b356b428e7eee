"""Problems and their symmetry groups: generators, notation, properties and the catalogue.

A loop x(t) of period T is equivariant if its problem's group leaves it as it is. Each element of the group is
an orthogonal matrix rho and a permutation sigma of the bodies, with an action on time:

- an element k of the kernel does not act on time, so x(t) = k x(t);
- the generator r shifts time, so x(t + T / c) = r x(t), where c is the number of `shifts`;
- the generator s, if there is one, reverses time, so x(-t) = s x(t).

The loop is then determined by its part on a fundamental domain, which is T / c long, or half that with an s.
"""
