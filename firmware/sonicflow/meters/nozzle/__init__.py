"""The sonic nozzle (critical flow venturi) of ISO 9300:2005 and ASME MFC-7-2016."""
