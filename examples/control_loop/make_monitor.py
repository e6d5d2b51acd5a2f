"""Designs a monitor for a spinning body with three rate gyros, and exports it as `gyros`.

python make_monitor.py gyros
c++ -std=c++17 -O2 -Igyros -c gyros/gyros.cpp
cc -Igyros main.c gyros.o -lm -o loop && ./loop
"""

import sys

import fdikit

model = fdikit.StateSpace(
    [[0.98]], [[0.05]], [[1], [1], [1]], dt=0.01, inputs=["wheel"], outputs=["a", "b", "c"]
)
monitor = fdikit.Monitor.design(model, noise_std=0.01, input_std=0.5)
fdikit.export_cpp(monitor, sys.argv[1], "gyros", precision="single")
