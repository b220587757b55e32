#include "daemon/serve/program_files.h"

#include <cstring>
#include <fstream>

#include "model/base/limits.h"

namespace interlock {

StatusOr<std::string> ReadToLimit(std::istream& file, const std::string& path) {
  std::string content;
  char block[1 << 16];
  while (file && content.size() <= limits::kProgramFileBytes) {
    file.read(block, sizeof block);
    content.append(block, file.gcount());
  }
  if (!file && !file.eof()) return Invalid("cannot read {}: {}", path, std::strerror(errno));
  return content;
}

StatusOr<std::string> ReadProgramFile(const std::string& path) {
  if (path.empty()) return std::string();
  std::ifstream file(path, std::ios::binary);
  return ReadToLimit(file, path);
}

StatusOr<std::shared_ptr<const Program>> LoadNamedProgram(const ServeOptions& options) {
  ProgramFileNames paths = options.program;
  const bool built_in =
      !options.backend->built_in_program().empty() && paths.p4info.empty() && !paths.target.empty();
  if (paths.p4info.empty() && paths.pipeline.empty() && !built_in) return nullptr;
  ProgramFiles files;
  IL_ASSIGN_OR_RETURN(files.p4info, ReadProgramFile(paths.p4info));
  IL_ASSIGN_OR_RETURN(files.pipeline, ReadProgramFile(paths.pipeline));
  IL_ASSIGN_OR_RETURN(files.target, ReadProgramFile(paths.target));
  if (!paths.p4info.empty() && files.p4info.empty()) return Invalid("{} is empty", paths.p4info);
  if (!paths.pipeline.empty() && files.pipeline.empty())
    return Invalid("{} is empty", paths.pipeline);
  if (built_in) {
    files.p4info = options.backend->built_in_program();
    paths.p4info = fmt::format("the {} backend's P4Info", options.backend->name());
  }
  return LoadProgram(std::move(files), paths);
}

}  // namespace interlock
