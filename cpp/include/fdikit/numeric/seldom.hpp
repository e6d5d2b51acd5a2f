// Marks a function that runs seldom, or only during an alarm. It is then compiled once and for
// size, and stays out of the loop that every sample takes.
#ifndef FDIKIT_SELDOM_HPP
#define FDIKIT_SELDOM_HPP

#ifdef __GNUC__
#define FDIKIT_SELDOM __attribute__((cold, noinline))
#else
#define FDIKIT_SELDOM
#endif

#endif  // FDIKIT_SELDOM_HPP
