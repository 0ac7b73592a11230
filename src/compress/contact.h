/* Near blocks of a source whose quadrature has vector weights. Only the lines that come within reach of the other leaf
   need the kernel's own entries. */
#pragma once

#include "compress/job.h"

/* Fills in B for a near block of the partition. It returns the error that the quadrature seems to have left, as the
   nearest lines beyond reach show it. */
double DH2ReadAroundContact(DH2Worker *w, const DH2Job *job, int block, DH2Dense B);
