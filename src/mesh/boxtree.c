#include "mesh/boxtree.h"

static double Centre(const DH2BoxItem *item, int axis)
{
  return item->box.lower.x[axis] + item->box.upper.x[axis];
}

/* Hoare's selection: the lower half of the items goes to the front. Scattered pivots suit sorted input too. */
static void Halve(DH2BoxItem items[], int64_t n, int axis)
{
  uint64_t random = n;
  for (int64_t low = 0, high = n - 1; low < high;) {
    random = random * 6364136223846793005 + 1;
    const double pivot = Centre(&items[low + (int64_t)(random >> 33) % (high - low + 1)], axis);
    int64_t i = low, j = high;
    while (i <= j) {
      while (Centre(&items[i], axis) < pivot) i++;
      while (Centre(&items[j], axis) > pivot) j--;
      if (i > j) break;
      const DH2BoxItem kept = items[i];
      items[i++] = items[j];
      items[j--] = kept;
    }
    if (j < n / 2) low = i;
    if (n / 2 < i) high = j;
  }
}

static void BuildNode(DH2BoxItem nodes[], int64_t i, DH2BoxItem items[], int64_t n)
{
  DH2Bounds centres = EmptyBox();
  nodes[i] = items[0];
  for (int64_t j = 0; j < n; j++) {
    Enclose(&nodes[i].box, items[j].box.lower);
    Enclose(&nodes[i].box, items[j].box.upper);
    Enclose(&centres, Step(items[j].box.lower, 1, items[j].box.upper));
    if (items[j].owner != nodes[i].owner) nodes[i].owner = 0;
  }
  if (n <= DH2_BOX_LEAF_SIZE) return;
  const DH2Point size = Minus(centres.upper, centres.lower);
  Halve(items, n, size.x[0] >= fmax(size.x[1], size.x[2]) ? 0 : size.x[1] >= size.x[2] ? 1 : 2);
  BuildNode(nodes, 2 * i + 1, items, n / 2);
  BuildNode(nodes, 2 * i + 2, items + n / 2, n - n / 2);
}

bool DH2BoxTreeBuild(DH2Fault *fault, DH2BoxTree *tree)
{
  int64_t leaves = 1;
  while (leaves * DH2_BOX_LEAF_SIZE < tree->items.n) leaves *= 2;
  tree->nnodes = 2 * leaves;
  DH2_TRY(DH2_ALLOCATE(fault, tree->nodes, tree->nnodes));
  if (tree->items.n) BuildNode(tree->nodes, 0, tree->items.at, tree->items.n);
  tree->steps_left = 500 * tree->items.n + 20000000;
  return true;
}

void DH2BoxTreeFree(DH2BoxTree *tree)
{
  free(tree->items.at);
  free(tree->nodes);
  *tree = (DH2BoxTree){0};
}

static bool Meets(const DH2BoxItem *item, const DH2BoxSearch *search)
{
  double enter = 0, leave = 1;
  if (item->owner && item->owner == search->skipped_owner) return false;
  for (int k = 0; k < 3; k++) {
    const double step = search->to.x[k] - search->from.x[k];
    const double low = item->box.lower.x[k] - search->from.x[k] - search->radius;
    const double high = item->box.upper.x[k] - search->from.x[k] + search->radius;
    if (low > PetscMax(step, 0) || high < PetscMin(step, 0)) return false;
    if (step == 0) continue;
    const double first = (step > 0 ? low : high) / step, last = (step > 0 ? high : low) / step;
    enter = PetscMax(enter, first);
    leave = PetscMin(leave, last);
  }
  return enter <= leave + 1e-14;
}

static void SearchNode(DH2BoxTree *tree, int64_t i, const DH2BoxItem items[], int64_t n, const DH2BoxSearch *search)
{
  if (--tree->steps_left < 0 || !Meets(&tree->nodes[i], search)) return;
  if (n > DH2_BOX_LEAF_SIZE) {
    SearchNode(tree, 2 * i + 1, items, n / 2, search);
    SearchNode(tree, 2 * i + 2, items + n / 2, n - n / 2, search);
    return;
  }
  for (int64_t j = 0; j < n; j++)
    if (Meets(&items[j], search)) search->visit(items[j].id, search->ctx);
}

bool DH2BoxTreeSearch(DH2BoxTree *tree, DH2BoxSearch search)
{
  if (tree->items.n) SearchNode(tree, 0, tree->items.at, tree->items.n, &search);
  return tree->steps_left >= 0;
}
