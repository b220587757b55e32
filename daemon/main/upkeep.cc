#include "daemon/main/upkeep.h"

#include <chrono>
#include <csignal>
#include <thread>
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>

namespace interlock {
namespace {

namespace asio = boost::asio;

constexpr std::chrono::milliseconds kUpkeepPause(250);

// The pause starts when the work ends, so slow work never piles up.
void Repeat(asio::steady_timer& timer, const std::function<void()>& work) {
  timer.expires_after(kUpkeepPause);
  timer.async_wait([&timer, work](const boost::system::error_code& error) {
    if (error) return;
    work();
    Repeat(timer, work);
  });
}

}  // namespace

void RunUntilSignal(Engine& engine, const std::function<void()>& ready) {
  asio::io_context loop;
  asio::signal_set signals(loop, SIGINT, SIGTERM);
  signals.async_wait([&](const boost::system::error_code&, int) {
    engine.CancelCompaction();
    loop.stop();
  });
  asio::steady_timer heal(loop);
  asio::steady_timer compact(loop);
  asio::steady_timer errands(loop);
  Repeat(heal, [&] { engine.Heal(); });
  Repeat(compact, [&] { engine.Compact(); });
  Repeat(errands, [&] { engine.RunErrands(); });
  ready();
  // Two threads, so that a long snapshot holds up neither healing nor the signal.
  const std::jthread second([&] { loop.run(); });
  loop.run();
}

}  // namespace interlock
