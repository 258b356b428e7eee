"""The potential, its flow, and the action in each discretisation."""
