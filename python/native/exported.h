/* binding.h for the C compiler, and what its files share. */
#pragma once

#include "base/compat.h"
#include <petscdh2study.h>
#include <stdbool.h>
#include <stdint.h>

#pragma GCC visibility push(default)
#include "binding.h"
#pragma GCC visibility pop

/* Whether a call from the package is running. If not, the caller is petsc4py, which holds the interpreter's lock. */
bool BindingIsActive(void);

/* Lets the interpreter run, if it has not done so for a while; nonzero means stop. For the thread of an active call. */
int BindingPoll(void);
