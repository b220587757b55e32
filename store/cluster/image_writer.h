// Writes a new image now and then, and trims what the one before it has made needless.
//
// So etcd holds two images at most, and the log since the older. One thread at a time uses it.
#pragma once

#include "store/cluster/log_writer.h"

namespace interlock::cluster {

class ImageWriter {
 public:
  // While `history_mutex` is held, the copy's snapshot stays and none of its events is trimmed.
  ImageWriter(const Options& options, etcd::Client& client, LogWriter& log, store::LocalCopy& local,
              Mutex& history_mutex)
      : options_(options),
        client_(client),
        log_(log),
        local_(local),
        history_mutex_(history_mutex) {}

  // Writes the first image of a new cluster, whose log must have an entry.
  Status Seed();
  Status WriteIfDue();

 private:
  // What a new image needs in etcd before it.
  struct Base {
    std::optional<Snapshot> snapshot;  // Absent if the last image's will do.
    Summaries summaries;
  };

  Status Write();
  // Returns false if no image can be made at this moment.
  StatusOr<bool> Gather(Image& image, Base& base);
  Status GatherSnapshot(uint64_t revision, Image& image, Base& base);
  void Remember(Image image);

  const Options& options_;
  etcd::Client& client_;
  LogWriter& log_;
  store::LocalCopy& local_;
  Mutex& history_mutex_;
  std::optional<Image> last_;  // Without its events and settings; absent until it has been read.
  uint64_t last_bytes_ = 0;
};

}  // namespace interlock::cluster
