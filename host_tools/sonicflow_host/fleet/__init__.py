"""Many boards, and one database of their records.

file, database, schema, migrations   the fleet file, and the database that it names
collector                            visits each board in its turn
visit, state, holdings               one visit, and what it reads from the board
identity, chains, dating, problems   whose records those are, which are new, and what is amiss
store                                how they are saved
live                                 MQTT and Prometheus
view, sales, completeness, check     what is read back from the database
gas                                  a gas update for many boards
"""
