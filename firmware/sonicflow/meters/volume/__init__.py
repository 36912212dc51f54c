"""Meters that sense a volume flow: turbine, displacement, ultrasonic and magnetic."""
