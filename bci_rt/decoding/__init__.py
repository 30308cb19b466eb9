"""Feature selection, recipes, the model file and the compiled predictor."""
