"""From a user's state or samples to the periodic orbit that they describe."""
