/* Finds mistakes in the options before they cost time. */
#pragma once

#include "study/console.h"

/* At the start: misspelt options, and outputs that cannot or must not be written. It lists the inputs. */
PetscErrorCode CheckOptions(Console *console);

typedef enum { AT_THE_START, BEFORE_THE_WORK, AFTER_THE_WORK } Moment;

/* If the console is strict: fails if an option is still unread that nothing will read later. After the work, it warns.
 */
PetscErrorCode CheckUnread(const Console *console, Moment moment);
