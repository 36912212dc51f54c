"""The Modbus register map, and a client that reads a board by it."""
