from rtree_engine._query.metrics.base cimport DistanceComputer
from rtree_engine._query.metrics.metric cimport Metric
from rtree_engine._storage.reader cimport Reader

cdef DistanceComputer new_inner_product_computer(Metric metric, Reader reader, int point_count)
