# Writes the C++ source `output`, which defines the Files() of files.h as the list `files`.
set(items "")
foreach(path IN LISTS files)
  cmake_path(GET path FILENAME name)
  file(SIZE ${path} size)
  file(READ ${path} text HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" text "${text}")
  string(APPEND items "    {\"${name}\", {\"${text}\", ${size}}},\n")
endforeach()
file(WRITE ${output} "#include \"api/web/files.h\"

std::span<const interlock::web::File> interlock::web::Files() {
  static constexpr File kFiles[] = {\n${items}  };
  return kFiles;
}
")
