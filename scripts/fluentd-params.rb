# Prints, as JSON, what Fluentd's core plugins and <system> declare. compare-params.js runs this.
$LOAD_PATH.unshift(File.join(ARGV.fetch(0), "lib"))
require "json"
require "fluent/load"
require "fluent/version"

KINDS = { "in" => "input", "filter" => "filter", "out" => "output", "parser" => "parser", "formatter" => "formatter",
          "buf" => "buffer", "storage" => "storage", "sd" => "sd" }

def plain(value)
  value.is_a?(Regexp) ? value.inspect : value
end

def describe(proxy)
  declared = proxy.params.transform_values { |_block, options| options }
  declared[proxy.argument[0]] = proxy.argument[2].merge(argument: true) if proxy.argument
  params = declared.to_h do |name, options|
    [name, options.slice(:type, :list, :alias, :secret, :obsoleted, :argument).merge(required: !proxy.defaults.key?(name))]
  end
  { params: params, defaults: proxy.defaults.transform_values { |value| plain(value) }, required: proxy.required?,
    repeated: proxy.multi?, sections: proxy.sections.transform_values { |section| describe(section) } }
end

plugins = {}
Dir.glob("{#{KINDS.keys.join(',')}}_*.rb", base: File.join(ARGV[0], "lib/fluent/plugin")).sort.each do |file|
  prefix, type = File.basename(file, ".rb").split("_", 2)
  require "fluent/plugin/#{file}"
  plugin = Fluent::Plugin.const_get("#{KINDS[prefix].upcase}_REGISTRY").map[type.to_sym]
  plugins["#{KINDS[prefix]}/#{type}"] = describe(plugin.merged_configure_proxy) if plugin
end

puts JSON.generate(version: Fluent::VERSION, plugins: plugins, output: describe(Fluent::Plugin::Output.merged_configure_proxy),
                   system: describe(Fluent::SystemConfig.merged_configure_proxy))
