<domain type='{accelerator}'>
  <name>{name}</name>
  <memory unit='b'>{max_bytes}</memory>
  <currentMemory unit='b'>{start_bytes}</currentMemory>
  <vcpu>{cpus}</vcpu>
  {more}
  <os>
    <type arch='x86_64' machine='pc'>hvm</type>
    <kernel>{kernel}</kernel>
    <initrd>{initramfs}</initrd>
    <cmdline>{command_line}</cmdline>
  </os>
  <features>
    <acpi/>
  </features>
  <devices>
    {devices}
    <serial type='file'>
      <source path='{files}.console' append='on'/>
    </serial>
    <serial type='unix'>
      <source mode='bind' path='{files}.shell'/>
    </serial>
    <channel type='unix'>
      <target type='virtio' name='org.aerostat.agent.0'/>
    </channel>
    <controller type='usb' model='none'/>
  </devices>
</domain>
