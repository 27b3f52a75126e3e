"""The Sagas tab."""
