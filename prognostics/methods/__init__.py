"""The ways of forecasting that `Forecaster` chooses among."""
