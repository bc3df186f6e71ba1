from rtree_engine._query.metrics.base cimport Gauge
from rtree_engine._query.metrics.metric cimport Metric
from rtree_engine._storage.reader cimport Reader

cdef Gauge new_product_gauge(Metric metric, Reader reader, int point_count)
