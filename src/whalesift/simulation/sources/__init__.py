"""Minutes of the whole low band, source by source, with a record of which made what."""
