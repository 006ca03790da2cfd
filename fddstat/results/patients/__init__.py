"""Results for individual patients: effects, survival curves, posterior draws and neighbours."""
