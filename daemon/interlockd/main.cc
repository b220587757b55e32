#include "daemon/main/daemon.h"

int main(int argc, char** argv) { return interlock::RunDaemon(argc, argv); }
