"""Self-tuning: one buffer, one objective, one trainer, one calibration and one background job."""
