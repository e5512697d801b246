include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/barrier_ot)
install(TARGETS barrier_ot EXPORT barrier_ot)
install(DIRECTORY cpp/include/ DESTINATION include)
install(EXPORT barrier_ot NAMESPACE barrier_ot:: FILE barrier_otTargets.cmake
        DESTINATION ${package_folder})
write_basic_package_version_file(barrier_otConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/barrier_otConfig.cmake ${PROJECT_BINARY_DIR}/barrier_otConfigVersion.cmake
        DESTINATION ${package_folder})
install(FILES LICENSE NOTICE DESTINATION ${CMAKE_INSTALL_DOCDIR})
