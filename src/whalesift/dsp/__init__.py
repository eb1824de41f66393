"""Arrays in, arrays out: resampling, filters, power, spectra and running statistics."""
