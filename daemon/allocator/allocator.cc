// Read by jemalloc. Its thread returns freed memory to the kernel while the daemon is idle, and
// huge pages spare lookups in large tables most of their TLB misses.
extern "C" {
const char* malloc_conf = "background_thread:true,narenas:2,thp:always";
}
