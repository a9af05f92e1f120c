version: 1
description: A grid with a random table between neighbours, coordinated by iterated max-sum
grid: {rows: 6, columns: 6, arms: 2, seed: 0}    # this seed sets the tables
rounds: 500
coordination: {method: max-sum}    # an approximate method; the default is exact
