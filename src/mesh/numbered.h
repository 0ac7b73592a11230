/* Values that a table gives by the numbers of a mesh's nodes or elements, or by positions. Not collective. */
#pragma once

#include "io/table.h"
#include "mesh/transfer.h"

/* The table has exactly one such column, whose numbers refer to the surface as it was `given`. Its rows must make up
   whole groups. Where the numbers could count in several ways, only one of those may fit. */
bool DH2TransferFromNumbers(const DH2Surface *given, const DH2Table *table, const DH2Surface *to,
                            DH2CornerValues result[]);
