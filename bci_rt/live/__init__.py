"""The live service. It imports none of the training libraries."""
