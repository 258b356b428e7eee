"""Families of orbits, their events, and the branches that leave them (theory.md, eq. 35 to 37).

A family is the set of periodic orbits through a given one as a parameter varies. It consists of branches,
each a smooth curve, and the orbits that are reported on them are its members. The layers, from the top:

    family, request          the branches in turn; what the user asked for
    branch, member, stops,   the members of one branch, and why it ends
    stopping, visited
    starting, switching      the first point of the first branch, and of those that leave a bifurcation
    stepping                 pseudo-arclength steps, and the control of their length
    events, roots, sampling  the bifurcations within one step, as the zeros of `indicators`
    curve, interval          points of the curve, and the piece of it between two
    correcting, bordered     Newton's method within a plane, and its linear algebra
"""
