/*
 * Stands in for an extension such as TimescaleDB, which puts a custom node above each scan of the
 * table "wrapped" and needs that child to have a scanrelid.
 */
#include "postgres.h"

#include "nodes/extensible.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

void		_PG_init(void);

static set_rel_pathlist_hook_type previous_hook;

static Plan *
plan_wrapper(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses, List *children)
{
	Scan	   *child = linitial(children);

	if (child->scanrelid == 0)
		elog(ERROR, "the wrapper's child has no scanrelid");
	ereport(NOTICE, errmsg("wrapped a scan"));
	return &child->plan;
}

static const CustomPathMethods methods = {.CustomName = "Wrapper", .PlanCustomPath = plan_wrapper};

static void
wrap_scans(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	ListCell   *cell;

	if (previous_hook)
		previous_hook(root, rel, index, entry);
	if (entry->rtekind != RTE_RELATION || strcmp(get_rel_name(entry->relid), "wrapped") != 0)
		return;
	foreach(cell, rel->pathlist)
	{
		CustomPath *wrapper = makeNode(CustomPath);

		wrapper->path = *(Path *) lfirst(cell);
		wrapper->path.type = T_CustomPath;
		wrapper->path.pathtype = T_CustomScan;
		wrapper->custom_paths = list_make1(lfirst(cell));
		wrapper->methods = &methods;
		lfirst(cell) = wrapper;
	}
}

void
_PG_init(void)
{
	previous_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = wrap_scans;
}
