#include "daemon/serve/event_loop.h"

#include <sys/signalfd.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <cstring>
#include <thread>
#include <utility>
#include <vector>

#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <spdlog/spdlog.h>

#include "daemon/engine/jobs/learner.h"
#include "model/base/limits.h"

namespace interlock {
namespace {

namespace asio = boost::asio;

// The pause starts when the work ends, so slow work never piles up. A pause of 0 means never.
void Repeat(asio::steady_timer& timer, std::chrono::milliseconds pause,
            const std::function<void()>& work) {
  if (pause.count() == 0) return;
  timer.expires_after(pause);
  timer.async_wait([&timer, pause, work](const boost::system::error_code& error) {
    if (error) return;
    work();
    Repeat(timer, pause, work);
  });
}

sigset_t ReloadSignals(const LoopOptions& options) {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGUSR1, SIGUSR2}) sigaddset(&signals, signal);
  if (!options.stops_at_hangup) sigaddset(&signals, SIGHUP);
  return signals;
}

void AnswerReloadSignals(asio::posix::stream_descriptor& signals, signalfd_siginfo& received,
                         const std::function<void()>& reload) {
  signals.async_read_some(asio::buffer(&received, sizeof received),
                          [&](const boost::system::error_code& error, size_t) {
                            if (error) return;
                            if (received.ssi_signo == SIGHUP && reload) {
                              reload();
                            } else {
                              spdlog::info("SIG{} changes nothing",
                                           sigabbrev_np(static_cast<int>(received.ssi_signo)));
                            }
                            AnswerReloadSignals(signals, received, reload);
                          });
}

// As under nohup.
bool IsIgnored(int signal) {
  struct sigaction action {};
  return sigaction(signal, nullptr, &action) == 0 && action.sa_handler == SIG_IGN;
}

bool HasLearningTable(const Engine& engine) {
  const std::shared_ptr<const Program> program = engine.state()->program();
  return engine.live_entries() != nullptr && program &&
         std::ranges::any_of(program->tables, &Table::learns);
}

void LearnUntil(const std::stop_token& stop, Engine& engine) {
  constexpr std::chrono::milliseconds kPatience(50);
  Learner learner(engine);
  for (bool expiring = false; !stop.stop_requested();) {
    const auto deadline = std::chrono::steady_clock::now() + kPatience;
    const bool learned = learner.Learn(expiring ? std::chrono::milliseconds(0) : kPatience);
    expiring = learner.Expire();
    if (learned || expiring) {
      std::this_thread::sleep_for(std::chrono::milliseconds(limits::kLearningPauseMs));
    } else {
      std::this_thread::sleep_until(deadline);
    }
  }
}

}  // namespace

void IgnoreWriteSignals() {
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
}

void BlockReloadSignals(const LoopOptions& options) {
  const sigset_t signals = ReloadSignals(options);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

void RunUntilSignal(Engine& engine, const LoopOptions& options,
                    const std::function<void()>& ready) {
  asio::io_context loop;
  asio::signal_set signals(loop, SIGINT, SIGTERM);
  if (options.stops_at_hangup && !IsIgnored(SIGHUP)) signals.add(SIGHUP);
  signals.async_wait([&](const boost::system::error_code&, int) {
    engine.jobs().CancelCompaction();
    loop.stop();
  });
  const sigset_t reload_signals = ReloadSignals(options);
  asio::posix::stream_descriptor reload(loop, signalfd(-1, &reload_signals, SFD_CLOEXEC));
  signalfd_siginfo received{};
  AnswerReloadSignals(reload, received, options.reload);
  // Few programs learn, and the learner wakes often, so it starts with the first that does.
  std::jthread learner;
  const auto start_learner = [&] {
    if (!learner.joinable() && HasLearningTable(engine))
      learner = std::jthread(LearnUntil, std::ref(engine));
  };
  start_learner();
  asio::steady_timer heal(loop);
  asio::steady_timer compact(loop);
  asio::steady_timer commands(loop);
  Repeat(heal, options.jobs, [&] { engine.jobs().Heal(); });
  Repeat(compact, options.jobs, [&] { engine.jobs().Compact(); });
  Repeat(commands, options.jobs, [&] {
    start_learner();
    engine.jobs().RunDueCommands();
  });
  asio::steady_timer checkpoint(loop);
  Repeat(checkpoint, options.checkpoint, [&] {
    if (const Status status = engine.jobs().Checkpoint(); !status.ok())
      spdlog::warn("cannot write a checkpoint: {}", MessageOf(status));
  });
  asio::steady_timer audit(loop);
  // A failure shows in the health, and healing takes it from there.
  Repeat(audit, options.audit, [&] { engine.Audit(/*repair=*/true).IgnoreError(); });
  ready();
  std::vector<std::jthread> more_threads;
  for (int i = 1; i < options.threads; ++i) more_threads.emplace_back([&] { loop.run(); });
  loop.run();
}

Status FinishJobs(Engine& engine) {
  // Packets still run, so a flood must not keep the daemon from stopping.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(10);
  Learner learner(engine);
  while (learner.Learn({}) && std::chrono::steady_clock::now() < deadline) {
  }
  return At("the live values could not be saved", engine.jobs().Checkpoint());
}

}  // namespace interlock
