/* Solves a problem of acoustics. */
#include "cli/scatter.h"

int main(int argc, char **argv)
{
  return ScatterMain(argc, argv, (ScatterHooks){0});
}
