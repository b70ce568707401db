"""Ways to draw resamples, and to conclude from them, that know nothing of any statistic."""
