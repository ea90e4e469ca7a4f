/*
 * A PostgreSQL that was built against an old glibc, as conda-forge's is, includes this header.
 * glibc 2.26 dropped it, and declares the same things in locale.h.
 */
#include <locale.h>
