#include "daemon/main/event_loop.h"

#include <chrono>
#include <csignal>
#include <cstring>
#include <thread>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <spdlog/spdlog.h>

#include "daemon/engine/jobs/learner.h"
#include "model/base/limits.h"

namespace interlock {
namespace {

namespace asio = boost::asio;

constexpr std::chrono::milliseconds kJobPause(250);

// The pause starts when the work ends, so slow work never piles up.
void Repeat(asio::steady_timer& timer, std::chrono::milliseconds pause,
            const std::function<void()>& work) {
  timer.expires_after(pause);
  timer.async_wait([&timer, pause, work](const boost::system::error_code& error) {
    if (error) return;
    work();
    Repeat(timer, pause, work);
  });
}

sigset_t ReloadSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGHUP, SIGUSR1, SIGUSR2}) sigaddset(&signals, signal);
  return signals;
}

void AnswerReloadSignals() {
  const sigset_t signals = ReloadSignals();
  const timespec no_wait{};
  if (const int signal = sigtimedwait(&signals, nullptr, &no_wait); signal > 0) {
    spdlog::info("SIG{} changes nothing; restart the daemon to have its files read again",
                 sigabbrev_np(signal));
  }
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

void BlockReloadSignals() {
  const sigset_t signals = ReloadSignals();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

void RunUntilSignal(Engine& engine, const Intervals& intervals,
                    const std::function<void()>& ready) {
  asio::io_context loop;
  asio::signal_set signals(loop, SIGINT, SIGTERM);
  signals.async_wait([&](const boost::system::error_code&, int) {
    engine.jobs().CancelCompaction();
    loop.stop();
  });
  asio::steady_timer reload(loop);
  Repeat(reload, kJobPause, AnswerReloadSignals);
  asio::steady_timer heal(loop);
  asio::steady_timer compact(loop);
  asio::steady_timer commands(loop);
  Repeat(heal, kJobPause, [&] { engine.jobs().Heal(); });
  Repeat(compact, kJobPause, [&] { engine.jobs().Compact(); });
  Repeat(commands, kJobPause, [&] { engine.jobs().RunDueCommands(); });
  asio::steady_timer checkpoint(loop);
  Repeat(checkpoint, intervals.checkpoint, [&] {
    if (const Status status = engine.jobs().Checkpoint(); !status.ok())
      spdlog::warn("cannot write a checkpoint: {}", MessageOf(status));
  });
  asio::steady_timer audit(loop);
  // A failure shows in the health, and healing takes it from there.
  if (intervals.audit.count() != 0)
    Repeat(audit, intervals.audit, [&] { engine.Audit(/*repair=*/true).IgnoreError(); });
  std::jthread learner;
  if (engine.live_entries() != nullptr) learner = std::jthread(LearnUntil, std::ref(engine));
  ready();
  // A long snapshot and a long audit hold up neither healing nor the signal.
  const std::jthread second([&] { loop.run(); });
  const std::jthread third([&] { loop.run(); });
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
